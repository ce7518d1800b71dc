Require Import ZArith List Bool Reals Lra Lia.
Import ListNotations.
Open Scope R_scope.
Unset Lia Cache. Unset Nra Cache.

(* A real inner-product space, of any dimension. *)
Record Space := {
  vector :> Type;
  zero : vector;
  add : vector -> vector -> vector;
  scale : R -> vector -> vector;
  inner : vector -> vector -> R;
  add_commutes : forall u v, add u v = add v u;
  add_associates : forall u v w, add (add u v) w = add u (add v w);
  add_zero : forall u, add u zero = u;
  add_opposite : forall u, add u (scale (-1) u) = zero;
  scale_one : forall u, scale 1 u = u;
  scale_twice : forall a b u, scale a (scale b u) = scale (a * b) u;
  scale_vectors : forall a u v, scale a (add u v) = add (scale a u) (scale a v);
  scale_numbers : forall a b u, scale (a + b) u = add (scale a u) (scale b u);
  inner_symmetric : forall u v, inner u v = inner v u;
  inner_add : forall u v w, inner (add u v) w = inner u w + inner v w;
  inner_scale : forall a u w, inner (scale a u) w = a * inner u w;
  inner_nonnegative : forall u, 0 <= inner u u;
  inner_definite : forall u, inner u u = 0 -> u = zero }.
Arguments zero {_}. Arguments add {_}. Arguments scale {_}. Arguments inner {_}.
Notation "u +: v" := (add u v) (at level 50, left associativity).
Notation "u -: v" := (add u (scale (-1) v)) (at level 50, left associativity).
Notation "a *: u" := (scale a u) (at level 40, left associativity).
Definition square {H : Space} (u : H) := inner u u.
