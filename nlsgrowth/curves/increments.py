"""Functions for tag returns: the growth of a fish of length L1 over a time dT."""

from nlsgrowth.formula.macros import Macro

MACROS = {
    "fabens": Macro("L1, dT, Linf, k", "-(Linf - L1)*expm1(-k*dT)"),
    # Francis (1988), eq. 2, as eq. 3's annual growth times a factor that has no 0/0.
    "grotag": Macro(
        "L1, dT, g_alpha, g_beta, alpha, beta",
        "(g_alpha + slope*(L1 - alpha))*.rise(dT, k)/.rise(1, k)",
        {"slope": "(g_beta - g_alpha)/(beta - alpha)", "k": "-log1p(slope)"},
    ),
    # His eq. 4: the time from T1 to T2, counted by how fast fish grow in it.
    "seasonal_time": Macro(
        "T1, T2, u, w",
        "T2 - T1 + u*(sinpi(T2 - T1)/pi)*cos(pi*((T1 + T2) %% 2) - 2*pi*w)",
    ),
    # Sainsbury (1980): the mean and variance when each fish has its own Linf and K. For a
    # gamma K, the mean of exp(-K·dT) is exp(-once), which is smooth through var_k = 0.
    "sainsbury": Macro("L1, dT, Linf, k, var_k", "-(Linf - L1)*expm1(-k*.log_root(dT, var_k/k))"),
    "sainsbury_variance": Macro(
        "L1, dT, Linf, k, var_Linf, var_k, var_release = 0",
        "var_Linf*(expm1(-once)^2 + scatter) + scatter*(Linf - L1)^2 + var_release*exp(-twice)",
        {
            "once": "k*.log_root(dT, var_k/k)",
            "twice": "k*.log_root(2*dT, var_k/k)",
            "scatter": "-exp(-twice)*expm1(twice - 2*once)",  # the variance of exp(-K·dT)
        },
    ),
}
