name: unspeckle
display_name: Unspeckle
contributions:
  commands:
    - id: unspeckle.get_reader
      python_name: unspeckle._napari:get_reader
      title: Open ultrasound
    - id: unspeckle.make_widget
      python_name: unspeckle._napari:make_widget
      title: Remove speckle
  readers:
    - command: unspeckle.get_reader
      filename_patterns:
        ["*.dcm", "*.dicom", "*.mat", "*.npz", "*.uff", "*.h5", "*.hdf5", "*.mha", "*.mhd",
         "*.nrrd", "*.nhdr", "*.nii", "*.nii.gz", "*.vol", "*.raw", "*.rf", "*.bpr", "*.b8",
         "*.b32", "*.unspeckle"]
  widgets:
    - command: unspeckle.make_widget
      display_name: Remove speckle
