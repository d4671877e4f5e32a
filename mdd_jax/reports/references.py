"""The works that a methods section may cite, by the words that cite them."""

import re

WORKS = {
    "Ay et al., 2019": "Ay B, Yildirim O, Talo M, et al. Automated depression detection using deep "
    "representation and sequence learning with EEG signals. J Med Syst 2019;43:205.",
    "Baccalá and Sameshima, 2001": "Baccalá LA, Sameshima K. Partial directed coherence: a new "
    "concept in neural structure determination. Biol Cybern 2001;84:463–474.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y. Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. J R Stat Soc B 1995;57:289–300.",
    "Bigdely-Shamlo et al., 2015": "Bigdely-Shamlo N, Mullen T, Kothe C, Su KM, Robbins KA. The "
    "PREP pipeline: standardized preprocessing for large-scale EEG analysis. Front Neuroinform "
    "2015;9:16.",
    "Bradbury et al., 2018": "Bradbury J, Frostig R, Hawkins P, et al. JAX: composable "
    "transformations of Python+NumPy programs. Software, 2018.",
    "Dang et al., 2020": "Dang W, Gao Z, Sun X, Li R, Cai Q, Grebogi C. Multilayer brain network "
    "combined with deep convolutional neural network for detecting major depressive disorder. "
    "Nonlinear Dyn 2020;102:667–677.",
    "Freedman and Lane, 1983": "Freedman D, Lane D. A nonstochastic interpretation of reported "
    "significance levels. J Bus Econ Stat 1983;1:292–298.",
    "Gramfort et al., 2013": "Gramfort A, Luessi M, Larson E, et al. MEG and EEG data analysis "
    "with MNE-Python. Front Neurosci 2013;7:267.",
    "Huang et al., 1998": "Huang NE, Shen Z, Long SR, et al. The empirical mode decomposition and "
    "the Hilbert spectrum for nonlinear and non-stationary time series analysis. Proc R Soc Lond A "
    "1998;454:903–995.",
    "Hyvärinen, 1999": "Hyvärinen A. Fast and robust fixed-point algorithms for independent "
    "component analysis. IEEE Trans Neural Netw 1999;10:626–634.",
    "İzci, 2021": "İzci E. Analysis of multichannel EEG signals for the detection of major "
    "depressive disorder. MSc thesis, İzmir Kâtip Çelebi University, 2021.",
    "Jas et al., 2017": "Jas M, Engemann DA, Bekhti Y, Raimondo F, Gramfort A. Autoreject: "
    "automated artifact rejection for MEG and EEG data. NeuroImage 2017;159:417–429.",
    "Kang et al., 2020": "Kang M, Kwon H, Park JH, Kang S, Lee Y. Deep-Asymmetry: asymmetry matrix "
    "image for deep learning method in pre-screening depression. Sensors 2020;20:6526. "
    "doi:10.3390/s20226526",
    "Khan et al., 2021": "Khan DM, Yahya N, Kamel N, Faye I. Automated diagnosis of major "
    "depressive disorder using brain effective connectivity and 3D convolutional neural network. "
    "IEEE Access 2021;9. doi:10.1109/ACCESS.2021.3049427",
    "Kingma and Ba, 2015": "Kingma DP, Ba J. Adam: a method for stochastic optimization. "
    "ICLR 2015.",
    "Lachaux et al., 1999": "Lachaux JP, Rodriguez E, Martinerie J, Varela FJ. Measuring phase "
    "synchrony in brain signals. Hum Brain Mapp 1999;8:194–208.",
    "Lawhern et al., 2018": "Lawhern VJ, Solon AJ, Waytowich NR, Gordon SM, Hung CP, Lance BJ. "
    "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces. "
    "J Neural Eng 2018;15:056013.",
    "Li et al., 2018": "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score "
    "weighting. J Am Stat Assoc 2018;113:390–400.",
    "van Elteren, 1960": "van Elteren PH. On the combination of independent two-sample tests of "
    "Wilcoxon. Bull Int Stat Inst 1960;37:351–361.",
    "Maris and Oostenveld, 2007": "Maris E, Oostenveld R. Nonparametric statistical testing of "
    "EEG- and MEG-data. J Neurosci Methods 2007;164:177–190.",
    "Mullen et al., 2015": "Mullen TR, Kothe CAE, Chi YM, et al. Real-time neuroimaging and "
    "cognitive monitoring using wearable dry EEG. IEEE Trans Biomed Eng 2015;62:2553–2567.",
    "Pedregosa et al., 2011": "Pedregosa F, Varoquaux G, Gramfort A, et al. Scikit-learn: machine "
    "learning in Python. J Mach Learn Res 2011;12:2825–2830.",
    "Perrin et al., 1989": "Perrin F, Pernier J, Bertrand O, Echallier JF. Spherical splines for "
    "scalp potential and current density mapping. Electroencephalogr Clin Neurophysiol "
    "1989;72:184–187.",
    "Pion-Tonachini et al., 2019": "Pion-Tonachini L, Kreutz-Delgado K, Makeig S. ICLabel: an "
    "automated electroencephalographic independent component classifier, dataset, and website. "
    "NeuroImage 2019;198:181–197.",
    "Sandler et al., 2018": "Sandler M, Howard A, Zhu M, Zhmoginov A, Chen LC. MobileNetV2: "
    "inverted residuals and linear bottlenecks. CVPR 2018:4510–4520.",
    "Schirrmeister et al., 2017": "Schirrmeister RT, Springenberg JT, Fiederer LDJ, et al. Deep "
    "learning with convolutional neural networks for EEG decoding and visualization. Hum Brain "
    "Mapp 2017;38:5391–5420.",
    "Schreiber, 2000": "Schreiber T. Measuring information transfer. "
    "Phys Rev Lett 2000;85:461–464.",
    "Seal et al., 2021": "Seal A, Bajpai R, Agnihotri J, Yazidi A, Herrera-Viedma E, Krejcar O. "
    "DeprNet: a deep convolution neural network framework for detecting depression using EEG. "
    "IEEE Trans Instrum Meas 2021;70:1–13.",
    "Shah and Peters, 2020": "Shah RD, Peters J. The hardness of conditional independence testing "
    "and the generalised covariance measure. Ann Stat 2020;48:1514–1538.",
    "Shrout and Fleiss, 1979": "Shrout PE, Fleiss JL. Intraclass correlations: uses in assessing "
    "rater reliability. Psychol Bull 1979;86:420–428.",
    "Sundararajan et al., 2017": "Sundararajan M, Taly A, Yan Q. Axiomatic attribution for deep "
    "networks. ICML 2017:3319–3328.",
    "Xia et al., 2023": "Xia M, Zhang Y, Wu Y, Wang X. An end-to-end deep learning model for "
    "EEG-based major depressive disorder classification. IEEE Access 2023;11. "
    "doi:10.1109/ACCESS.2023.3270426",
}


def cited_in(text: str) -> list[str]:
    """Both "(Xia et al., 2023)" and "Xia et al. (2023)" cite."""
    text = re.sub(r" \((\d{4})\)", r", \1", text)
    return [work for words, work in WORKS.items() if words in text]
