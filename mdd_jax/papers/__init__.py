"""One folder for each paper: its method, its network, that network's CPU twin, and its report."""

# Each method's name and class. They are text, so that listing them loads no library.
USUAL = {
    "pdc_cnn3d": "khan_2021.method.PdcCnn3d",
    "multilayer_cnn": "dang_2020.method.MultilayerCnn",
    "attention_cnn": "xia_2023.method.AttentionCnn",
    "asymmetry_cnn": "kang_2020.method.AsymmetryCnn",
    "topomap_mobilenet": "izci_2021.topographic_method.TopomapMobileNet",
    "region_features": "izci_2021.regional_method.RegionFeatures",
    "band_covariance": "ours.method.BandCovariance",
}
BASELINES = {  # `compare` runs these only when they are named
    "plv_cnn": "xia_2023.baselines.PlvCnn",
    "coherence_cnn": "xia_2023.baselines.CoherenceCnn",
    "transfer_entropy_cnn": "xia_2023.baselines.TransferEntropyCnn",
    "cnn_lstm": "xia_2023.baselines.CnnLstm",
    "deprnet": "xia_2023.baselines.DeprNet",
    "biomarkers": "ours.biomarkers.Biomarkers",
    "relative_power": "ours.relative_power.RelativePower",
    "eegnet": "lawhern_2018.method.Eegnet",
    "shallow_convnet": "schirrmeister_2017.method.ShallowConvnet",
}
FOLDERS = {name: path.partition(".")[0] for name, path in (USUAL | BASELINES).items()}
# It reads no recording, so it is not among the METHODS.
PROBE = {"linear_probe": "ours.linear_probe.LinearProbe"}
