g3 1 1 0	# Minimise (x0 - 2)^2 + (x1 - 1)^2 on the unit disc.
 2 1 1 0 0	# variables, constraints, objectives, ranges, equalities
 1 1	# nonlinear constraints, objectives
 0 0	# network constraints
 2 2 2	# nonlinear variables in constraints, objectives, both
 0 0 0 1	# network variables, functions, arithmetic, flags
 0 0 0 0 0	# discrete variables
 2 2	# nonzeros in the Jacobian, the gradient
 0 0	# longest names
 0 0 0 0 0	# defined variables
C0
o0
o5
v0
n2
o5
v1
n2
O0 0
o0
o5
o0
v0
n-2
n2
o5
o0
v1
n-1
n2
r
1 1
b
3
3
k1
1
J0 2
0 0
1 0
G0 2
0 0
1 0
