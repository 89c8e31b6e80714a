"""The methods by their usual names, for the report's paragraph."""

from uncounted.report.methods import Cited

_KILLWORTH = (
    "Killworth, P. D., McCarty, C., Bernard, H. R., Shelley, G. A. and Johnsen, E. C. (1998). "
    "Estimation of seroprevalence, rape, and homelessness in the United States using a social "
    "network approach. Evaluation Review 22, 289-308."
)
_MALTIEL = (
    "Maltiel, R., Raftery, A. E., McCormick, T. H. and Baraff, A. J. (2015). Estimating population "
    "size using the network scale up method. Annals of Applied Statistics 9, 1247-1277."
)
_GROUP_BIAS = (
    "a Bayesian negative binomial network scale-up model with a log-normal degree for each "
    "respondent, and a bias for each group whose spread is learnt from the known groups"
)
METHODS = {
    "killworth": Cited("the scale-up estimator of Killworth and others (1998)", [_KILLWORTH]),
    "killworth-adjusted": Cited("that estimator divided by the transmission rate"),
    "killworth-no-outliers": Cited("that estimator without respondents of outlying degree"),
    "killworth-adjusted-no-outliers": Cited("the adjusted estimator without those respondents"),
    "mean-of-sums": Cited("the mean of the respondents' own ratios"),
    "group-bias": Cited(_GROUP_BIAS),
    "recall": Cited(f"{_GROUP_BIAS}, in which reports may grow more slowly than a group's size"),
    "pooled": Cited(f"{_GROUP_BIAS}, with degrees and prevalences partially pooled over strata"),
    **{
        name: Cited(f"the {title} model of Maltiel and others (2015)", [_MALTIEL])
        for name, title in {
            "degree": "random degree",
            "barrier": "barrier effects",
            "transmission": "transmission bias",
            "combined": "combined barrier and transmission",
        }.items()
    },
}
BOOTSTRAP = Cited("The classical intervals are from a bootstrap of the survey's design.")
