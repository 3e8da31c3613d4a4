"""Makes methods of users' functions, files of code, packages and ONNX models."""
