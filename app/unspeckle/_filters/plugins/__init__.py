"""Makes methods of what users bring: functions, files of code, packages and ONNX models."""
