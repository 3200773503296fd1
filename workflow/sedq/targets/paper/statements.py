"""What the paper states, in its own order, and what would show each statement to be true."""

from typing import NamedTuple


class Statement(NamedTuple):
    where: str
    text: str
    quantity: str
    relation: str
    bound: float


# An identity leaves only rounding. A limit is checked where its error is of the order 1e-11,
# times a factor that grows as the load falls.
_RESIDUAL = "largest relative residual", "<", 1e-10
_ERROR = "largest relative difference", "<", 1e-10
_DISTANCE = "largest distance from the limit, where |β|^(1/s) < 1e-11", "<", 1e-6
_SPREAD = "relative spread of p̂(m+1, n, r) / p̂(m, n, r) in a chain solve", "<", 1e-10
_MISCOUNT = "steps with another number of terms, or of the kernel's roots", "<", 1

_STATEMENTS: dict[str, tuple[str, str, str, str, float]] = {
    "matrices": (
        "Section 2",
        "The matrices A and B hold the transition rates.",
        "largest difference from the model's rates",
        "<",
        1e-10,
    ),
    "equilibrium-equations": (
        "(2.2)–(2.11)",
        "The distribution solves the equilibrium equations.",
        *_RESIDUAL,
    ),
    "one-term": (
        "Section 3, figure 4",
        "Under JSQ with identical servers, each step adds one term.",
        *_MISCOUNT,
    ),
    "binary-tree": (
        "Section 3, figure 5",
        "With unequal servers, a horizontal step adds one term in each quadrant: a binary tree.",
        *_MISCOUNT,
    ),
    "s-fold-tree": (
        "Section 3, figure 6",
        "With Erlang-s arrivals, a horizontal step adds s terms and a vertical step one.",
        *_MISCOUNT,
    ),
    "jsq-kernels": (
        "Section 3, (3.1)",
        "Each term of those three trees solves the kernel equation of its quadrant.",
        *_RESIDUAL,
    ),
    "eigenvector-index": (
        "(3.3a), (4.1a), (5.65a)",
        "A vertical term has the eigenvector i₊(α_{l+1,i}, β_{l,d(i)+j}), as printed.",
        *_ERROR,
    ),
    "mass-between-lines": (
        "Figure 8",
        "The mass concentrates between the lines of equal delay and of equal waiting time.",
        "probability between the lines, both included",
        ">",
        0.5,
    ),
    "heat-plot": (
        "Figure 8",
        "p_L is the equilibrium distribution in every state shown, the origin included.",
        "largest relative error",
        "<",
        1e-4,
    ),
    "stopping-rule": (
        "(4.2)",
        "When the rule stops, p_L is accurate to the rule's tolerance.",
        "largest true error at the stop, in tolerances",
        "<",
        1,
    ),
    "one-step-by-rule": (
        "Remark 4.1",
        "Outside T_M the rule (4.2) stops at L = 1.",
        "largest L at which it stops",
        "≤",
        1,
    ),
    "one-step-in-truth": (
        "Remark 4.1",
        "Outside T_M, L = 1 is accurate to the rule's tolerance.",
        "largest L truly needed",
        "≤",
        1,
    ),
    "modified-rate": (
        "Section 5.2",
        "With Â_{0,1} = s·e₀, as printed, the modified model has a product form.",
        *_SPREAD,
    ),
    "modified-product-form": (
        "Lemma 5.1",
        "With Â_{0,1} = (1+s)ρ(1−q)·e₀, the modified model has a product form.",
        *_SPREAD,
    ),
    "first-alpha": (
        "Lemmas 5.2 and 5.11",
        "α₀ = ρ^(1+s), in the tree and in a chain solve of the modified model.",
        *_ERROR,
    ),
    "initial-is-modified": (
        "Proposition 5.3",
        "The initial solution is proportional to the modified model's distribution.",
        "relative spread of their ratio",
        "<",
        1e-10,
    ),
    "inner-equations": (
        "(5.12), (5.15)",
        "Each product form solves the inner equations of its quadrant.",
        *_RESIDUAL,
    ),
    "eigenvectors": ("(5.14), (5.17)", "The eigenvectors have these closed forms.", *_ERROR),
    "root-count": (
        "Lemmas 5.6 and 5.9",
        "(5.24) has s roots inside the circle and (5.35) has one, in β and in α.",
        "largest miscount, by the argument principle",
        "≤",
        0,
    ),
    "root-place": (
        "Lemmas 5.6 and 5.9",
        "Each new parameter is smaller in modulus than the one it comes from.",
        "largest ratio of the moduli",
        "<",
        1,
    ),
    "root-branches": (
        "(5.25)",
        "The s roots are distinct: there is one for each root of unity.",
        "largest residual",
        "<",
        1e-10,
    ),
    "initial-step": (
        "Lemma 5.11",
        "The initial solution solves (5.44) and (5.45).",
        *_RESIDUAL,
    ),
    "vertical-step": (
        "Lemma 5.12",
        "The coefficients ν are given by (5.52) and (5.54).",
        *_RESIDUAL,
    ),
    "horizontal-step": (
        "Lemma 5.13",
        "The coefficients η and the vectors h solve (5.58)–(5.60) and (5.62)–(5.64).",
        *_RESIDUAL,
    ),
    "falling-moduli": (
        "Corollary 5.14",
        "The largest moduli of α and β fall from each step to the next.",
        "largest ratio of neighbours in the chain",
        "<",
        1,
    ),
    "parameter-limits": (
        "Lemma 5.15",
        "β/α tends to v₋, v₊, w₋ or w₊, and the eigenvectors to e₀ or to powers of ψ±(0).",
        *_DISTANCE,
    ),
    "coefficient-limits": (
        "Lemma 5.16",
        "ν/η, η_{s+1}/ν and h/ν tend to the limits given.",
        *_DISTANCE,
    ),
    "coefficient-bounds": (
        "(5.75), (5.82)",
        "In the limit |η_i/ν| is at most γ_η or θ_η; the largest attains it.",
        *_DISTANCE,
    ),
    "table-2": ("Table 2", "N = 1 in every cell.", "number of cells with another N", "≤", 0),
    "sigma-max": (
        "Appendix A",
        "σ_max > 1.",
        "maximum of f, by a numerical search",
        ">",
        1,
    ),
    "place-of-maximum": (
        "(A.10)",
        "f has its maximum at this z.",
        "relative difference from a numerical search",
        "<",
        1e-5,
    ),
}
STATEMENTS = {name: Statement(*fields) for name, fields in _STATEMENTS.items()}
