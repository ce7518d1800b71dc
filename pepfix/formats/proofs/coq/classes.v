(* The inequalities of the classes, from their definitions. Each has the form that the proof multiplies. *)
Section Classes.
Context {H : Space}.
Implicit Types (u v w x y g h : H) (f : H -> R).

Lemma inner_add_right u v w : inner w (u +: v) = inner w u + inner w v.
Proof. now rewrite inner_symmetric, inner_add, !(inner_symmetric _ w). Qed.
Lemma inner_scale_right a u w : inner w (a *: u) = a * inner w u.
Proof. now rewrite inner_symmetric, inner_scale, (inner_symmetric _ w). Qed.
Lemma inner_zero w : inner zero w = 0.
Proof. rewrite <- (add_opposite _ w), inner_add, inner_scale. lra. Qed.
Lemma inner_zero_right w : inner w zero = 0.
Proof. rewrite inner_symmetric. apply inner_zero. Qed.
Ltac expand := unfold square;
  repeat rewrite ?inner_add, ?inner_scale, ?inner_add_right, ?inner_scale_right, ?inner_zero, ?inner_zero_right;
  repeat match goal with |- context [inner ?u ?v] => rewrite ?(inner_symmetric _ v u); generalize (inner u v); intro end.
Lemma no_distance u v : square (u -: v) <= 0 -> u = v.
Proof.
  intro A. assert (E : u -: v = zero) by (apply inner_definite, Rle_antisym; [exact A | apply inner_nonnegative]).
  rewrite <- (add_zero _ v), <- E, (add_commutes _ u), <- add_associates, add_opposite, add_commutes.
  now rewrite add_zero.
Qed.
Lemma same_products u v : (forall w, inner u w = inner v w) -> u = v.
Proof. intro E. apply no_distance. unfold square. rewrite inner_add, inner_scale, E. lra. Qed.
Ltac vectors := apply same_products; intro; repeat rewrite ?inner_add, ?inner_scale, ?inner_zero; lra.

Definition gap mu f x y h := f x - f y - inner h (x -: y) - mu / 2 * square (x -: y).
Definition excess mu x g y h := g -: h -: mu *: (x -: y).

(* Both bounds of the definition, at the point x - t * excess. *)
Lemma smooth_along {mu L f df x g y h} t : smooth mu L f df -> graph df x g -> graph df y h ->
  (t - (L - mu) * t * t / 2) * square (excess mu x g y h) <= gap mu f x y h.
Proof.
  intros S A B. unfold gap. remember (excess mu x g y h) as e eqn:E. remember (x -: y) as d eqn:D.
  assert (F : square e = inner g e - inner h e - mu * inner d e).
  { unfold square. rewrite E at 1. unfold excess. rewrite <- D. expand. lra. }
  generalize (proj1 (S y (x -: t *: e))) (proj2 (S x (x -: t *: e))) (f_equal (Rmult t) F). rewrite A, B.
  replace (x -: t *: e -: y) with (d -: t *: e) by (rewrite D; vectors).
  replace (x -: t *: e -: x) with (- t *: e) by vectors. expand. lra.
Qed.
Lemma smooth_curvature {mu L f df x g y h} : 0 < L - mu -> smooth mu L f df -> graph df x g -> graph df y h ->
  0 <= gap mu f x y h - 1 / (2 * (L - mu)) * square (excess mu x g y h).
Proof.
  intros P S A B. generalize (smooth_along (/ (L - mu)) S A B).
  replace (/ (L - mu) - _) with (1 / (2 * (L - mu))) by (field; lra). lra.
Qed.
Lemma smooth_gap {mu L f df x g y h} : smooth mu L f df -> graph df x g -> graph df y h -> 0 <= gap mu f x y h.
Proof. intros S A B. generalize (smooth_along 0 S A B). lra. Qed.
Lemma smooth_slope {mu L f df x g y h} : L - mu = 0 -> smooth mu L f df -> graph df x g -> graph df y h ->
  0 <= - square (excess mu x g y h).
Proof.
  intros E S A B. generalize (smooth_along 1 S A B) (proj2 (S y x)).
  rewrite B. replace L with mu by lra. unfold gap. lra.
Qed.
Lemma subgradient_gap {mu domain f x g y h} : subgradient mu domain f x g -> subgradient mu domain f y h ->
  0 <= gap mu f x y h.
Proof. intros [A _] [_ B]. generalize (B x A). unfold gap. lra. Qed.
Lemma length_row {G A x g} : no_longer_than G A -> A x g -> 0 <= G ^ 2 - square g.
Proof. intros M P. generalize (M x g P). lra. Qed.
Lemma normal_row {C x g y h} : normal C x g -> normal C y h -> 0 <= - inner h (x -: y).
Proof. intros [A _] [_ B]. generalize (B x A). lra. Qed.
Lemma diameter_row {D C x g y h} : diameter_at_most D C -> normal C x g -> normal C y h ->
  0 <= D ^ 2 - square (x -: y).
Proof. intros M [A _] [B _]. generalize (M x y A B). lra. Qed.
Lemma monotone_row {mu A x g y h} : monotone mu A -> A x g -> A y h ->
  0 <= inner (g -: h) (x -: y) - mu * square (x -: y).
Proof. intros M P Q. generalize (M x g y h P Q). lra. Qed.
Lemma lipschitz_row {L A x g y h} : lipschitz L A -> A x g -> A y h -> 0 <= L ^ 2 * square (x -: y) - square (g -: h).
Proof. intros M P Q. generalize (M x g y h P Q). lra. Qed.
Lemma comonotone_row {beta A x g y h} : comonotone beta A -> A x g -> A y h ->
  0 <= inner (g -: h) (x -: y) - beta * square (g -: h).
Proof. intros M P Q. generalize (M x g y h P Q). lra. Qed.

(* An implicit step on a monotone class has one result. *)
Lemma gaps_monotone {mu f} {A : H -> H -> Prop} :
  (forall x g y h, A x g -> A y h -> 0 <= gap mu f x y h) -> monotone mu A.
Proof. intros G x g y h P Q. generalize (G x g y h P Q) (G y h x g Q P). unfold gap. expand. lra. Qed.
Lemma smooth_monotone {mu L f df} : smooth mu L f df -> monotone mu (graph df).
Proof. intro S. apply (@gaps_monotone mu f). intros x g y h. exact (smooth_gap S). Qed.
Lemma subgradient_monotone mu domain f : monotone mu (subgradient mu domain f).
Proof. apply (@gaps_monotone mu f). intros x g y h. exact subgradient_gap. Qed.
Lemma normal_monotone (C : H -> Prop) : monotone 0 (normal C).
Proof. intros x g y h P Q. generalize (normal_row P Q) (normal_row Q P). expand. lra. Qed.
Lemma one_result {mu A t x g y h u} : monotone mu A -> 0 < t -> 0 < t * mu + 1 -> A x g -> A y h ->
  x = u -: t *: g -> y +: t *: h = u -> g = h.
Proof.
  intros M T P X Y E F. generalize (M x g y h X Y). replace (x -: y) with (- t *: (g -: h)) by (subst x u; vectors).
  intro B. apply no_distance. revert B. generalize (g -: h). intro d. expand. intro B.
  generalize (Rmult_lt_0_compat _ _ T P). nra.
Qed.
Lemma with_step_one {x u g} : x = u -: g -> x = u -: 1 *: g.
Proof. now rewrite scale_one. Qed.

(* Linear classes. A combination of calls whose weights add up to t is `weighted T t`. *)
Definition linear_part (T : H -> H) x := T x -: T zero.
Definition weighted (T : H -> H) t x g := linear_part T x +: t *: T zero = g.
Lemma linear_zero {A : H -> H} : linear_map A -> graph A zero zero.
Proof. intro M. unfold graph. rewrite <- (add_opposite _ zero) at 1. rewrite M. apply add_opposite. Qed.
Lemma linear_affine {A : H -> H} : linear_map A -> linear_map (linear_part A).
Proof. intros M x a y. unfold linear_part. rewrite M, (linear_zero M). vectors. Qed.
Lemma weighted_none T : weighted T 0 zero zero.
Proof. unfold weighted, linear_part. vectors. Qed.
Lemma weighted_more {T t x g y h} a : linear_map (linear_part T) -> weighted T t x g -> graph T y h ->
  weighted T (t + a) (x +: a *: y) (g +: a *: h).
Proof. unfold weighted. intros M <- <-. rewrite M. unfold linear_part. vectors. Qed.
Lemma weighted_linear {A t x g} : linear_map A -> weighted A t x g -> graph A x g.
Proof. intros M <-. unfold graph, linear_part. rewrite (linear_zero M). vectors. Qed.
Lemma weighted_balanced {T t x g} : t = 0 -> weighted T t x g -> graph (linear_part T) x g.
Proof. intros -> <-. unfold graph. vectors. Qed.
Lemma linearity_row {A x g} : linear_map A -> graph A x g -> x = zero -> g = zero.
Proof. intros M <- ->. exact (linear_zero M). Qed.
Lemma bounded_row {L A x g} : bounded_operator L A -> graph A x g -> 0 <= L ^ 2 * square x - square g.
Proof. intros [_ M] <-. generalize (M x). lra. Qed.
Lemma skew_row {L A x g y h} : skew_operator L A -> graph A x g -> graph A y h -> inner x h + inner g y = 0.
Proof. intros [_ M] <- <-. rewrite M. lra. Qed.
Lemma adjoint_row {A B x g y h} : transposes A B -> graph B x g -> graph A y h -> inner x h - inner g y = 0.
Proof. intros M <- <-. rewrite (inner_symmetric _ x), M, inner_symmetric. lra. Qed.
Lemma transpose_bounded {L} {A B : H -> H} : bounded_operator L A -> transposes A B -> bounded_operator L B.
Proof.
  intros [_ N] M. split.
  - intros x a y. apply same_products. intro w. rewrite !(inner_symmetric _ _ w), <- M.
    now rewrite !inner_add_right, !inner_scale_right, !M.
  - intro x. generalize (N (B x)) (M (B x) x) (pow2_ge_0 L). generalize (A (B x)) (L ^ 2). intros u c P E [C | <-].
    + generalize (inner_nonnegative _ (u -: c *: x)). revert P E. expand. intros. nra.
    + assert (u = zero) by (apply no_distance; revert P; expand; lra). subst u. revert E. expand. lra.
Qed.
Lemma symmetric_smooth {mu L} {A : H -> H} : symmetric_operator mu L A -> smooth mu L (fun x => inner (A x) x / 2) A.
Proof.
  intros (M & S & B) x y. generalize (B (y -: x)) (S x y). rewrite M. expand. lra.
Qed.
Lemma spectrum_row {mu L A x g} : symmetric_operator mu L A -> graph A x g -> 0 <= inner (g -: mu *: x) (L *: x -: g).
Proof.
  intros M P. pose (S := symmetric_smooth M). pose (Z := linear_zero (proj1 M)).
  assert (F : forall t, (2 * t - (L - mu) * t * t) * square (g -: mu *: x) <= inner (g -: mu *: x) x).
  { intro t. generalize (smooth_along t S P Z). unfold gap, excess. rewrite P. expand. lra. }
  generalize (proj2 (proj2 M) x). rewrite P. destruct (Rlt_dec 0 (L - mu)) as [D | D].
  - intros _. generalize (Rmult_le_compat_l _ _ _ (Rlt_le _ _ D) (F (/ (L - mu)))).
    rewrite <- Rmult_assoc. replace ((L - mu) * _) with 1 by (field; lra). expand. lra.
  - intro B. replace g with (mu *: x); [expand; lra |]. symmetry. apply no_distance.
    assert (N : inner (g -: mu *: x) x <= 0) by (generalize B (inner_nonnegative _ x); expand; nra).
    generalize (F 1) (inner_nonnegative _ (g -: mu *: x)). unfold square. nra.
Qed.
Lemma quadratic_part {mu L f df} : quadratic mu L f df -> symmetric_operator mu L (linear_part df).
Proof.
  intros (A & b & c & (M & S & B) & E). assert (F : forall x, linear_part df x = A x).
  { intro x. unfold linear_part. rewrite (proj2 (E x)), (proj2 (E zero)), (linear_zero M). vectors. }
  split; [| split]; intro; intros; rewrite !F; auto.
Qed.
Lemma value_row {mu L f df x g y h} : quadratic mu L f df -> graph df x g -> graph df y h ->
  f x - f y - 1 / 2 * inner (g +: h) (x -: y) = 0.
Proof.
  intros (A & b & c & (_ & S & _) & E) <- <-. destruct (E x) as [-> ->], (E y) as [-> ->].
  generalize (S x y). expand. lra.
Qed.
Lemma symmetric_monotone {mu L} {A : H -> H} : symmetric_operator mu L A -> monotone mu (graph A).
Proof. intro M. exact (smooth_monotone (symmetric_smooth M)). Qed.
Lemma quadratic_monotone {mu L f df} : quadratic mu L f df -> monotone mu (graph df).
Proof.
  intros M x g y h <- <-. generalize (symmetric_monotone (quadratic_part M) x _ y _ eq_refl eq_refl).
  unfold linear_part. expand. lra.
Qed.
End Classes.
