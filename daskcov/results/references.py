"""The methods that daskcov uses, each under the words by which a sentence cites it."""

REFERENCES = {
    "Zhou, 2019": "Zhou Y-H (2019). Set-based differential covariance testing for genomics. Stat 8(1), e235. "
    "Preprint: arXiv:1609.00736.",
    "Arbet et al., 2021": "Arbet J, Zhuang Y, Litkowski E, Saba L, Kechris K (2021). Comparing statistical tests for "
    "differential network analysis of gene modules. Frontiers in Genetics 12, 630215.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300.",
    "Besag and Clifford, 1991": "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika 78, 301–304.",
    "Cai, Liu and Xia, 2013": "Cai T, Liu W, Xia Y (2013). Two-sample covariance matrix testing and support recovery "
    "in high-dimensional and sparse settings. Journal of the American Statistical Association 108, 265–277.",
    "Cérou and Guyader, 2007": "Cérou F, Guyader A (2007). Adaptive multilevel splitting for rare event analysis. "
    "Stochastic Analysis and Applications 25, 417–443.",
    "Chan and Lai, 2013": "Chan HP, Lai TL (2013). A general theory of particle filters in hidden Markov models and "
    "some applications. Annals of Statistics 41, 2877–2904.",
    "Kazi-Aoual et al., 1995": "Kazi-Aoual F, Hitier S, Sabatier R, Lebreton J-D (1995). Refined approximations to "
    "permutation tests for multivariate inference. Computational Statistics and Data Analysis 20, 643–656.",
    "Li and Chen, 2012": "Li J, Chen SX (2012). Two sample tests for high-dimensional covariance matrices. Annals of "
    "Statistics 40, 908–940.",
    "Székely and Rizzo, 2014": "Székely GJ, Rizzo ML (2014). Partial distance correlation with methods for "
    "dissimilarities. Annals of Statistics 42, 2382–2412.",
    "Westfall and Young, 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley, New York.",
    "Zhou and Wright, 2015": "Zhou Y-H, Wright FA (2015). Hypothesis testing at the extremes: fast and robust "
    "association for high-throughput data. Biostatistics 16, 611–625.",
}


def cited_in(text: str) -> list[str]:
    return [reference for words, reference in REFERENCES.items() if words in text]
