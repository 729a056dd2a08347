# Written by scripts/generate.py. Command ids are public: never change one.
name: napari-histeq
display_name: napari-histeq
categories:
- Image Processing
- Visualization
contributions:
  commands:
  - id: napari-histeq.workbench
    title: Workbench
    python_name: napari_histeq.widgets:Workbench
  - id: napari-histeq.compare
    title: Compare
    python_name: napari_histeq.widgets:CompareDock
  - id: napari-histeq.histograms
    title: Histograms
    python_name: napari_histeq.widgets:HistogramsDock
  - id: napari-histeq.metrics
    title: Metrics
    python_name: napari_histeq.widgets:MetricsDock
  - id: napari-histeq.batch
    title: Batch
    python_name: napari_histeq.widgets:BatchDock
  - id: napari-histeq.clahe
    title: 'clahe: Adaptive equalization'
    python_name: napari_histeq.widgets:clahe
  - id: napari-histeq.naclahe
    title: 'naclahe: Noise-aware equalization'
    python_name: napari_histeq.widgets:naclahe
  - id: napari-histeq.cebr
    title: 'cebr: Region by region'
    python_name: napari_histeq.widgets:cebr
  - id: napari-histeq.dehaze
    title: 'dehaze: Remove haze'
    python_name: napari_histeq.widgets:dehaze
  - id: napari-histeq.poshe
    title: 'poshe: Overlapping blocks'
    python_name: napari_histeq.widgets:poshe
  - id: napari-histeq.gle
    title: 'gle: Local against global mean'
    python_name: napari_histeq.widgets:gle
  - id: napari-histeq.msrcr
    title: 'msrcr: Multiscale retinex'
    python_name: napari_histeq.widgets:msrcr
  - id: napari-histeq.swahe
    title: 'swahe: Sliding-window equalization'
    python_name: napari_histeq.widgets:swahe
  - id: napari-histeq.stark
    title: 'stark: Power-law equalization'
    python_name: napari_histeq.widgets:stark
  - id: napari-histeq.he
    title: 'he: Histogram equalization'
    python_name: napari_histeq.widgets:he
  - id: napari-histeq.stretch
    title: 'stretch: Percentile stretch'
    python_name: napari_histeq.widgets:stretch
  - id: napari-histeq.bbhe
    title: 'bbhe: Split at the mean'
    python_name: napari_histeq.widgets:bbhe
  - id: napari-histeq.dsihe
    title: 'dsihe: Split at the median'
    python_name: napari_histeq.widgets:dsihe
  - id: napari-histeq.mmbebhe
    title: 'mmbebhe: Split for least shift'
    python_name: napari_histeq.widgets:mmbebhe
  - id: napari-histeq.rmshe
    title: 'rmshe: Recursive mean split'
    python_name: napari_histeq.widgets:rmshe
  - id: napari-histeq.rsihe
    title: 'rsihe: Recursive median split'
    python_name: napari_histeq.widgets:rsihe
  - id: napari-histeq.mwcvmhe
    title: 'mwcvmhe: Classes of least variance'
    python_name: napari_histeq.widgets:mwcvmhe
  - id: napari-histeq.mmlsemhe
    title: 'mmlsemhe: Classes of least error'
    python_name: napari_histeq.widgets:mmlsemhe
  - id: napari-histeq.bpheme
    title: 'bpheme: Maximum entropy'
    python_name: napari_histeq.widgets:bpheme
  - id: napari-histeq.bpdhe
    title: 'bpdhe: Split at the peaks'
    python_name: napari_histeq.widgets:bpdhe
  - id: napari-histeq.bhepl
    title: 'bhepl: Split at the mean, with a limit'
    python_name: napari_histeq.widgets:bhepl
  - id: napari-histeq.plateau
    title: 'plateau: Plateau equalization'
    python_name: napari_histeq.widgets:plateau
  - id: napari-histeq.wthe
    title: 'wthe: Weighted and thresholded'
    python_name: napari_histeq.widgets:wthe
  - id: napari-histeq.esihe
    title: 'esihe: Split by exposure'
    python_name: napari_histeq.widgets:esihe
  - id: napari-histeq.acmhe
    title: 'acmhe: Median splits, with a limit'
    python_name: napari_histeq.widgets:acmhe
  - id: napari-histeq.bhemhb
    title: 'bhemhb: Median split, log counts'
    python_name: napari_histeq.widgets:bhemhb
  - id: napari-histeq.rswhe
    title: 'rswhe: Recursive split, weighted'
    python_name: napari_histeq.widgets:rswhe
  - id: napari-histeq.match
    title: 'match: Match a histogram'
    python_name: napari_histeq.widgets:match
  - id: napari-histeq.exact
    title: 'exact: Exact specification'
    python_name: napari_histeq.widgets:exact
  - id: napari-histeq.nyul
    title: 'nyul: Match landmarks'
    python_name: napari_histeq.widgets:nyul
  - id: napari-histeq.wahe
    title: 'wahe: Edge-weighted equalization'
    python_name: napari_histeq.widgets:wahe
  - id: napari-histeq.cvc
    title: 'cvc: Contextual contrast'
    python_name: napari_histeq.widgets:cvc
  - id: napari-histeq.ldr
    title: 'ldr: Layered differences'
    python_name: napari_histeq.widgets:ldr
  - id: napari-histeq.agcwd
    title: 'agcwd: Weighted adaptive gamma'
    python_name: napari_histeq.widgets:agcwd
  - id: napari-histeq.agc
    title: 'agc: Automatic gamma'
    python_name: napari_histeq.widgets:agc
  - id: napari-histeq.agcch
    title: 'agcch: Local gamma'
    python_name: napari_histeq.widgets:agcch
  - id: napari-histeq.c1dhe
    title: 'c1dhe: Each channel alone'
    python_name: napari_histeq.widgets:c1dhe
  - id: napari-histeq.hp1dhe
    title: 'hp1dhe: Hue-preserving, 1-D'
    python_name: napari_histeq.widgets:hp1dhe
  - id: napari-histeq.hp2dhe
    title: 'hp2dhe: Hue-preserving, 2-D'
    python_name: napari_histeq.widgets:hp2dhe
  - id: napari-histeq.tv3dhe
    title: 'tv3dhe: 3-D histogram'
    python_name: napari_histeq.widgets:tv3dhe
  - id: napari-histeq.sample_stack
    title: Nuclei (16-bit stack)
    python_name: napari_histeq.samples:stack
  - id: napari-histeq.sample_gray
    title: Moon (gray)
    python_name: napari_histeq.samples:gray
  - id: napari-histeq.sample_rgb
    title: Rocket (RGB)
    python_name: napari_histeq.samples:rgb
  - id: napari-histeq.reader
    title: Open an image
    python_name: napari_histeq.reader:get_reader
  readers:
  - command: napari-histeq.reader
    filename_patterns:
    - '*.dcm'
    - '*.dicom'
    - '*.ima'
    - '*.nii.gz'
    - '*.nii'
    - '*.nrrd'
    - '*.nhdr'
    - '*.mrc'
    - '*.map'
    - '*.mrcs'
    - '*.rec'
    - '*.st'
    - '*.ali'
    - '*.ccp4'
    - '*.mrc.gz'
    - '*.map.gz'
    - '*.nd2'
    - '*.czi'
    - '*.lif'
    - '*.mgz'
    - '*.mgh'
    - '*.mnc'
    - '*.mnc.gz'
    - '*.par'
    - '*.hdr'
    - '*.img'
    - '*.img.gz'
    - '*.ims'
    - '*.h5'
    - '*.hdf5'
    - '*.dv'
    - '*.r3d'
    - '*.companion.ome'
    - '*.zarr.zip'
    - '*.ozx'
    accepts_directories: true
  widgets:
  - command: napari-histeq.workbench
    display_name: Workbench
  - command: napari-histeq.compare
    display_name: Compare
  - command: napari-histeq.histograms
    display_name: Histograms
  - command: napari-histeq.metrics
    display_name: Metrics
  - command: napari-histeq.batch
    display_name: Batch
  - command: napari-histeq.clahe
    display_name: 'clahe: Adaptive equalization'
  - command: napari-histeq.naclahe
    display_name: 'naclahe: Noise-aware equalization'
  - command: napari-histeq.cebr
    display_name: 'cebr: Region by region'
  - command: napari-histeq.dehaze
    display_name: 'dehaze: Remove haze'
  - command: napari-histeq.poshe
    display_name: 'poshe: Overlapping blocks'
  - command: napari-histeq.gle
    display_name: 'gle: Local against global mean'
  - command: napari-histeq.msrcr
    display_name: 'msrcr: Multiscale retinex'
  - command: napari-histeq.swahe
    display_name: 'swahe: Sliding-window equalization'
  - command: napari-histeq.stark
    display_name: 'stark: Power-law equalization'
  - command: napari-histeq.he
    display_name: 'he: Histogram equalization'
  - command: napari-histeq.stretch
    display_name: 'stretch: Percentile stretch'
  - command: napari-histeq.bbhe
    display_name: 'bbhe: Split at the mean'
  - command: napari-histeq.dsihe
    display_name: 'dsihe: Split at the median'
  - command: napari-histeq.mmbebhe
    display_name: 'mmbebhe: Split for least shift'
  - command: napari-histeq.rmshe
    display_name: 'rmshe: Recursive mean split'
  - command: napari-histeq.rsihe
    display_name: 'rsihe: Recursive median split'
  - command: napari-histeq.mwcvmhe
    display_name: 'mwcvmhe: Classes of least variance'
  - command: napari-histeq.mmlsemhe
    display_name: 'mmlsemhe: Classes of least error'
  - command: napari-histeq.bpheme
    display_name: 'bpheme: Maximum entropy'
  - command: napari-histeq.bpdhe
    display_name: 'bpdhe: Split at the peaks'
  - command: napari-histeq.bhepl
    display_name: 'bhepl: Split at the mean, with a limit'
  - command: napari-histeq.plateau
    display_name: 'plateau: Plateau equalization'
  - command: napari-histeq.wthe
    display_name: 'wthe: Weighted and thresholded'
  - command: napari-histeq.esihe
    display_name: 'esihe: Split by exposure'
  - command: napari-histeq.acmhe
    display_name: 'acmhe: Median splits, with a limit'
  - command: napari-histeq.bhemhb
    display_name: 'bhemhb: Median split, log counts'
  - command: napari-histeq.rswhe
    display_name: 'rswhe: Recursive split, weighted'
  - command: napari-histeq.match
    display_name: 'match: Match a histogram'
  - command: napari-histeq.exact
    display_name: 'exact: Exact specification'
  - command: napari-histeq.nyul
    display_name: 'nyul: Match landmarks'
  - command: napari-histeq.wahe
    display_name: 'wahe: Edge-weighted equalization'
  - command: napari-histeq.cvc
    display_name: 'cvc: Contextual contrast'
  - command: napari-histeq.ldr
    display_name: 'ldr: Layered differences'
  - command: napari-histeq.agcwd
    display_name: 'agcwd: Weighted adaptive gamma'
  - command: napari-histeq.agc
    display_name: 'agc: Automatic gamma'
  - command: napari-histeq.agcch
    display_name: 'agcch: Local gamma'
  - command: napari-histeq.c1dhe
    display_name: 'c1dhe: Each channel alone'
  - command: napari-histeq.hp1dhe
    display_name: 'hp1dhe: Hue-preserving, 1-D'
  - command: napari-histeq.hp2dhe
    display_name: 'hp2dhe: Hue-preserving, 2-D'
  - command: napari-histeq.tv3dhe
    display_name: 'tv3dhe: 3-D histogram'
  sample_data:
  - command: napari-histeq.sample_stack
    key: stack
    display_name: Nuclei (16-bit stack)
  - command: napari-histeq.sample_gray
    key: gray
    display_name: Moon (gray)
  - command: napari-histeq.sample_rgb
    key: rgb
    display_name: Rocket (RGB)
  submenus:
  - id: histeq
    label: Histogram equalization
  - id: histeq_local
    label: Local
  - id: histeq_global
    label: Global
  - id: histeq_brightness_preserving
    label: Brightness-preserving
  - id: histeq_weighted_histogram
    label: Weighted histogram
  - id: histeq_histogram_specification
    label: Histogram specification
  - id: histeq_context_aware
    label: Context-aware
  - id: histeq_adaptive_gamma
    label: Adaptive gamma
  - id: histeq_colour
    label: Colour
  menus:
    napari/layers/filter:
    - submenu: histeq
      group: histeq
    histeq:
    - command: napari-histeq.workbench
      group: 1_docks
    - command: napari-histeq.compare
      group: 1_docks
    - command: napari-histeq.histograms
      group: 1_docks
    - command: napari-histeq.metrics
      group: 1_docks
    - command: napari-histeq.batch
      group: 1_docks
    - submenu: histeq_local
      group: 2_methods
    - submenu: histeq_global
      group: 2_methods
    - submenu: histeq_brightness_preserving
      group: 2_methods
    - submenu: histeq_weighted_histogram
      group: 2_methods
    - submenu: histeq_histogram_specification
      group: 2_methods
    - submenu: histeq_context_aware
      group: 2_methods
    - submenu: histeq_adaptive_gamma
      group: 2_methods
    - submenu: histeq_colour
      group: 2_methods
    histeq_local:
    - command: napari-histeq.clahe
    - command: napari-histeq.naclahe
    - command: napari-histeq.cebr
    - command: napari-histeq.dehaze
    - command: napari-histeq.poshe
    - command: napari-histeq.gle
    - command: napari-histeq.msrcr
    - command: napari-histeq.swahe
    - command: napari-histeq.stark
    histeq_global:
    - command: napari-histeq.he
    - command: napari-histeq.stretch
    histeq_brightness_preserving:
    - command: napari-histeq.bbhe
    - command: napari-histeq.dsihe
    - command: napari-histeq.mmbebhe
    - command: napari-histeq.rmshe
    - command: napari-histeq.rsihe
    - command: napari-histeq.mwcvmhe
    - command: napari-histeq.mmlsemhe
    - command: napari-histeq.bpheme
    - command: napari-histeq.bpdhe
    histeq_weighted_histogram:
    - command: napari-histeq.bhepl
    - command: napari-histeq.plateau
    - command: napari-histeq.wthe
    - command: napari-histeq.esihe
    - command: napari-histeq.acmhe
    - command: napari-histeq.bhemhb
    - command: napari-histeq.rswhe
    histeq_histogram_specification:
    - command: napari-histeq.match
    - command: napari-histeq.exact
    - command: napari-histeq.nyul
    histeq_context_aware:
    - command: napari-histeq.wahe
    - command: napari-histeq.cvc
    - command: napari-histeq.ldr
    histeq_adaptive_gamma:
    - command: napari-histeq.agcwd
    - command: napari-histeq.agc
    - command: napari-histeq.agcch
    histeq_colour:
    - command: napari-histeq.c1dhe
    - command: napari-histeq.hp1dhe
    - command: napari-histeq.hp2dhe
    - command: napari-histeq.tv3dhe
