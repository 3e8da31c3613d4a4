"""Remove speckle from medical ultrasound."""
