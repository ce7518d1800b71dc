(* A map as a relation between points and images. *)
Definition graph {H : Space} (T : H -> H) (x g : H) := T x = g.

(* f has the gradient df, and a curvature between mu and L. With mu = 0 it is convex and L-smooth. *)
Definition smooth {H : Space} (mu L : R) (f : H -> R) (df : H -> H) := forall x y,
  mu / 2 * square (y -: x) <= f y - f x - inner (df x) (y -: x) <= L / 2 * square (y -: x).

(* f is mu-strongly convex, or convex if mu = 0. Outside its domain it counts as infinite. *)
Definition convex {H : Space} (mu : R) (domain : H -> Prop) (f : H -> R) := forall x y t,
  domain x -> domain y -> 0 <= t <= 1 -> domain (t *: x +: (1 - t) *: y) /\
  f (t *: x +: (1 - t) *: y) <= t * f x + (1 - t) * f y - mu / 2 * t * (1 - t) * square (x -: y).

(* g is a subgradient at x of a mu-strongly convex f. *)
Definition subgradient {H : Space} (mu : R) (domain : H -> Prop) (f : H -> R) (x g : H) :=
  domain x /\ forall y, domain y -> f x + inner g (y -: x) + mu / 2 * square (y -: x) <= f y.

Definition no_longer_than {H : Space} (G : R) (A : H -> H -> Prop) := forall x g, A x g -> square g <= G ^ 2.

Definition convex_set {H : Space} (C : H -> Prop) := forall x y t,
  C x -> C y -> 0 <= t <= 1 -> C (t *: x +: (1 - t) *: y).

(* x lies in C, and g in its normal cone there. *)
Definition normal {H : Space} (C : H -> Prop) (x g : H) := C x /\ forall y, C y -> inner g (y -: x) <= 0.

Definition diameter_at_most {H : Space} (D : R) (C : H -> Prop) := forall x y, C x -> C y -> square (x -: y) <= D ^ 2.

Definition monotone {H : Space} (mu : R) (A : H -> H -> Prop) := forall x g y h,
  A x g -> A y h -> mu * square (x -: y) <= inner (g -: h) (x -: y).

Definition lipschitz {H : Space} (L : R) (A : H -> H -> Prop) := forall x g y h,
  A x g -> A y h -> square (g -: h) <= L ^ 2 * square (x -: y).

(* With beta > 0 this is cocoercivity. *)
Definition comonotone {H : Space} (beta : R) (A : H -> H -> Prop) := forall x g y h,
  A x g -> A y h -> beta * square (g -: h) <= inner (g -: h) (x -: y).

Definition linear_map {H : Space} (A : H -> H) := forall x a y, A (x +: a *: y) = A x +: a *: A y.

Definition transposes {H : Space} (A B : H -> H) := forall x y, inner (A x) y = inner x (B y).

Definition bounded_operator {H : Space} (L : R) (A : H -> H) :=
  linear_map A /\ forall x, square (A x) <= L ^ 2 * square x.

Definition skew_operator {H : Space} (L : R) (A : H -> H) :=
  bounded_operator L A /\ forall x y, inner (A x) y = - inner x (A y).

Definition symmetric_operator {H : Space} (mu L : R) (A : H -> H) :=
  linear_map A /\ transposes A A /\ forall x, mu * square x <= inner (A x) x <= L * square x.

Definition quadratic {H : Space} (mu L : R) (f : H -> R) (df : H -> H) := exists A b c,
  symmetric_operator mu L A /\ forall x, f x = inner (A x) x / 2 + inner b x + c /\ df x = A x +: b.

(* The d-th root of a number x >= 0. *)
Definition root (d : nat) (x : R) := if Rlt_dec 0 x then Rpower x (/ INR d) else 0.

(* The product of r k over first <= k < stop. *)
Fixpoint product (r : nat -> R) (first stop : nat) :=
  match stop with O => 1 | S k => if (first <=? k)%nat then product r first k * r k else 1 end.
