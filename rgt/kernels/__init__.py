"""Structure kernels by the scattering integral (Zhao, Jordan, Olsen and Chen 2005).

To first order a change of the rock changes a station's motion by

    δu = ∫ [ω² δρ G·u − δM θ(G) θ(u) − 2 δμ (ε(G):ε(u) − θ(G) θ(u))] dV

where u is the earthquake's field, G the station's stored one, ε the strain, θ its trace and M = ρ Vp².
A measurement is a weighted sum of δu over frequency, so its kernel is the same sum of the integrand.

`functionals` finds those weights. `grid` lays out the result, and `quadrature` the points of the integral,
block by block; `surface` ends them at the ground. `earthquake` computes u, `table_strains` and
`spline_strains` evaluate u and G in a block, `scattering` and `products` multiply them, and `results` gathers
the sums. `event` and `catalogue` join the steps.
"""
