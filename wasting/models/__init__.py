"""The papers' models as pure JAX functions, for your own `jit`, `vmap` and `grad`.

| Module         | Model                                                                 |
|----------------|-----------------------------------------------------------------------|
| `mig`          | A child's risk of death (Roodman 2022)                                |
| `incidence`    | Caseload, k and deaths averted (Bulti et al. 2017)                    |
| `duration`     | The cases in a cohort, from an episode's length (Isanaka et al. 2011) |
| `markov`       | A programme, month by month (Hussein et al. 2021)                     |
| `treatment`    | Wasting and its treatment, from birth to five years (IHME)            |
| `trajectories` | How a child's WHZ moves, and k for a screening interval               |

All functions keep these rules:

- Arguments broadcast against each other. An axis of months, visits or ages comes last.
- A result has the dtype of the arrays that you give: float32 or float64. No setting is changed.
- Derivatives are right, forward and in reverse. Where there is none, you get NaN or an error.
- A value out of range gives NaN, and so do the derivatives there.
- A wrong name or choice raises `wasting.InputError` at once.
"""

from wasting.models import duration, incidence, markov, mig, trajectories, treatment

__all__ = ["duration", "incidence", "markov", "mig", "trajectories", "treatment"]
