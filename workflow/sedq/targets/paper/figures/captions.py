"""A caption for each figure. Parameters can be changed, so they stand in the figures instead."""

CAPTIONS: dict[str, str] = {
    "figure-01": "The queue lengths (q₁, q₂) under SED. An arrival joins queue 1 above the dashed "
    "line of equal expected delay and queue 2 below it. Shown are the arrivals that reach, leave "
    "or cross the line, and all steps of one state on either side.",
    "figure-02": "The same process in the states (m, n, r), where each dot stands for s layers. "
    "(a) The matrix of rates of each step; a loop is a change of layer. (b) The interior, "
    "horizontal and vertical states. The three unshaded states have equations of their own.",
    "figure-03": "Three models of joining the shorter queue that the compensation approach solved "
    "earlier, in m = min(q₁, q₂) and n = q₂ − q₁. With identical servers the two quadrants are "
    "mirror images, and one is drawn.",
    "figure-04": "With identical servers each compensation step adds one term, so the parameters "
    "form a chain. The values are the solver's.",
    "figure-05": "Joining the shorter queue with unequal servers: a horizontal step adds one term "
    "in each quadrant, so the parameters form a binary tree. The values are the solver's.",
    "figure-06": "Joining the shorter queue with Erlang-s arrivals: a horizontal step adds s terms "
    "and a vertical step one. The values are the solver's, in the positive quadrant.",
    "figure-07": "SED: a horizontal step adds s terms in the positive quadrant and one in the "
    "negative quadrant. The values are the solver's.",
    "figure-08": "The equilibrium distribution, as the sum p_L of the unpruned tree. The mass "
    "gathers between the lines of equal expected delay and of equal expected waiting time. Each "
    "panel has its own colour scale.",
    "figure-09": "The number L of compensation steps in each state. (a) Where the paper's rule "
    "(4.2) stops; in a boxed state p_L is then still outside the tolerance. (b) The L from which "
    "on p_L is within the tolerance of the exact distribution. A question mark stands for more "
    "steps than an unpruned tree can hold.",
    "figure-10": "The modified model, whose vertical axis is bent so that no state needs vertical "
    "equations. Steps across the bent axis go to the single state (−1, 0, s − 1), the open dot.",
    "figure-11": "How the terms below one parameter are indexed, with d(i) = (i − 1)(s + 1) and "
    "the solver's values. A dashed box names the lemma that gives its terms.",
    "figure-12": "The regions of the paper's numerical scheme. The series gives the states between "
    "the triangles T_M and T_K, and the equilibrium equations give those of T_M.",
    "figure-13": "The function σ = f(z) of appendix A, with its zeros v₋ and v₊. Its maximum lies "
    "above 1 and at z < 1, which gives each branch of (5.25) a root with |β| < |α|.",
}
