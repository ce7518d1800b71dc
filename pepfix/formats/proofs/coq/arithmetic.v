(* Exact arithmetic that Coq runs by itself. A `number`, a `point` or a `scalar` is a value together with a normal form
   and a proof that they agree, so an identity is checked by computing. A number or a scalar also carries the signs that
   it may have. *)
(* A polynomial: what is free of its first unknown, plus that unknown times a polynomial. *)
Inductive poly := Const (c : Z) | Node (rest multiple : poly).
Definition is_nil p := match p with Const Z0 => true | _ => false end.
Definition node p q := match p with Const _ => if is_nil q then p else Node p q | _ => Node p q end.
Fixpoint padd p : poly -> poly :=
  match p with
  | Const a => fix go q := match q with Const b => Const (a + b) | Node r s => node (go r) s end
  | Node r s => fun q => match q with Const _ => node (padd r q) s | Node t u => node (padd r t) (padd s u) end
  end.
Fixpoint pscale a q := match q with Const b => Const (a * b) | Node r s => node (pscale a r) (pscale a s) end.
Fixpoint pmul p q :=
  match p with
  | Const a => if is_nil p then p else pscale a q
  | Node r s =>
    let fix go q := match q with Const _ => node (pmul r q) (Const 0) | Node t u => node (pmul r t) (go u) end in
    padd (go q) (node (Const 0) (pmul s q))
  end.
Fixpoint same p q :=
  match p, q with Const a, Const b => Z.eqb a b | Node r s, Node t u => same r t && same s u | _, _ => false end.
Fixpoint variable i := match i with O => Node (Const 0) (Const 1) | S j => Node (variable j) (Const 0) end.

(* A fraction is a polynomial over a list of factors. A sum takes each common factor once. *)
Definition fraction := (poly * list poly)%type.
Definition expanded := fold_right pmul (Const 1).
Fixpoint without p l :=
  match l with [] => None | q :: r => if same p q then Some r else option_map (cons q) (without p r) end.
Fixpoint fadd a below b under : fraction :=
  match below with
  | [] => (padd (pmul a (expanded under)) b, under)
  | p :: rest =>
    let sum := match without p under with Some l => fadd a rest b l | None => fadd a rest (pmul p b) under end in
    (fst sum, p :: snd sum)
  end.

(* A ratio is a fraction over a whole number, which cancels against a constant numerator. *)
Definition ratio := (Z * fraction)%type.
Definition fscale z (a : fraction) : fraction := (pscale z (fst a), snd a).
Definition cancelled (a : ratio) : ratio :=
  match fst (snd a) with
  | Const c => let rest := snd (Z.ggcd c (fst a)) in (snd rest, (Const (fst rest), snd (snd a)))
  | _ => a
  end.
Definition radd (a b : ratio) :=
  let rest := snd (Z.ggcd (fst a) (fst b)) in
  let left := fscale (snd rest) (snd a) in let right := fscale (fst rest) (snd b) in
  cancelled (Z.mul (fst a) (snd rest), fadd (fst left) (snd left) (fst right) (snd right)).
Definition rmul (a b : ratio) :=
  cancelled (Z.mul (fst a) (fst b), (pmul (fst (snd a)) (fst (snd b)), snd (snd a) ++ snd (snd b))).
Definition rinv (a : ratio) : ratio :=
  let top := pscale (fst a) (expanded (snd (snd a))) in
  match fst (snd a) with Const c => (c, (top, [])) | p => (1%Z, (top, [p])) end.

Section Polynomials.
Variable values : list R.
Fixpoint eval p i := match p with Const c => IZR c | Node r s => eval r (S i) + nth i values 0 * eval s i end.
Lemma eval_nil p i : is_nil p = true -> eval p i = 0.
Proof. now destruct p as [[] |]. Qed.
Lemma eval_node p q i : eval (node p q) i = eval p (S i) + nth i values 0 * eval q i.
Proof. destruct p; [| easy]. simpl. destruct (is_nil q) eqn:E; [| easy]. rewrite (eval_nil q i E). simpl. ring. Qed.
Lemma eval_add p : forall q i, eval (padd p q) i = eval p i + eval q i.
Proof.
  induction p as [a | r R s S].
  - induction q as [b | t T u _]; intro i.
    + apply plus_IZR.
    + change (padd _ _) with (node (padd (Const a) t) u). rewrite eval_node, T. simpl. ring.
  - intros [b | t u] i; cbn [padd]; rewrite eval_node, R, ?S; simpl; ring.
Qed.
Lemma eval_scale a q : forall i, eval (pscale a q) i = IZR a * eval q i.
Proof.
  induction q as [b | r R s S]; intro i; cbn [pscale eval].
  - apply mult_IZR.
  - rewrite eval_node, R, S. ring.
Qed.
Lemma eval_mul p : forall q i, eval (pmul p q) i = eval p i * eval q i.
Proof.
  induction p as [a | r R s IH]; intros q i; cbn [pmul].
  - destruct (is_nil _) eqn:E; [rewrite (eval_nil _ i E); ring | apply eval_scale].
  - rewrite eval_add, eval_node, IH. set (lifted := _ q).
    replace (eval lifted i) with (eval r (S i) * eval q i); [cbn [eval]; ring |].
    subst lifted. induction q as [b | t _ u U]; rewrite eval_node, R, <- ?U; cbn [eval]; ring.
Qed.
Lemma eval_same p : forall q i, same p q = true -> eval p i = eval q i.
Proof.
  induction p as [a | r R s S]; intros [b | t u] i E; try easy; simpl in *.
  - now apply f_equal, Z.eqb_eq.
  - apply andb_prop in E as [A B]. now rewrite (R _ _ A), (S _ _ B).
Qed.
Lemma eval_variable j : forall i, eval (variable j) i = nth (j + i) values 0.
Proof. induction j; intro i; simpl; rewrite ?IHj, ?Nat.add_succ_r; ring. Qed.

Definition bottom l := eval (expanded l) 0.
Definition is x (a : fraction) := bottom (snd a) <> 0 /\ x * bottom (snd a) = eval (fst a) 0.
Lemma bottom_cons p l : bottom (p :: l) = eval p 0 * bottom l.
Proof. apply eval_mul. Qed.
Lemma bottom_nil : bottom [] = 1.
Proof. easy. Qed.
Lemma bottom_without p l : forall r, without p l = Some r -> bottom l = eval p 0 * bottom r.
Proof.
  induction l as [| q l IH]; [easy |]. intro r. simpl. destruct (same p q) eqn:E.
  - intros [= <-]. now rewrite bottom_cons, (eval_same _ _ _ E).
  - destruct (without p l); [| easy]. intros [= <-]. rewrite !bottom_cons, (IH _ eq_refl). ring.
Qed.
Lemma is_poly x p : x = eval p 0 -> is x (p, []).
Proof. unfold is. cbn [fst snd]. rewrite bottom_nil. lra. Qed.
Lemma is_add below : forall x y a b under, is x (a, below) -> is y (b, under) -> is (x + y) (fadd a below b under).
Proof.
  unfold is. induction below as [| p rest IH]; cbn [fadd fst snd] in *; intros x y a b under [A X] [B Y].
  - rewrite eval_add, eval_mul, <- X, <- Y, bottom_nil. split; [easy | unfold bottom; ring].
  - rewrite bottom_cons in *. apply Rmult_neq_0_reg in A as [P A].
    destruct (without p under) as [l |] eqn:E.
    + rewrite (bottom_without _ _ _ E) in *. apply Rmult_neq_0_reg in B as [_ B].
      destruct (IH (x * eval p 0) (y * eval p 0) a b l) as [C <-]; try (split; [easy | lra]).
      split; [now apply Rmult_integral_contrapositive | ring].
    + destruct (IH (x * eval p 0) (y * eval p 0) a (pmul p b) under) as [C <-];
        try (split; [easy | rewrite ?eval_mul, <- ?Y; lra]).
      split; [now apply Rmult_integral_contrapositive | ring].
Qed.
Lemma is_mul {x y a b} : is x a -> is y b -> is (x * y) (pmul (fst a) (fst b), snd a ++ snd b).
Proof.
  intros [A X] [B Y]. unfold is. cbn [fst snd]. replace (bottom _) with (bottom (snd a) * bottom (snd b)).
  - rewrite eval_mul, <- X, <- Y. split; [now apply Rmult_integral_contrapositive | ring].
  - clear. induction (snd a) as [| p l IH]; cbn [app]; rewrite ?bottom_nil, ?bottom_cons, <- ?IH; ring.
Qed.
Lemma is_scaled {x a} z y : is x a -> y = IZR z * x -> is y (fscale z a).
Proof. intros [A X] ->. split; [easy |]. cbn [fscale fst snd]. rewrite eval_scale, <- X. ring. Qed.

Definition equals x (a : ratio) := IZR (fst a) <> 0 /\ is (x * IZR (fst a)) (snd a).
Lemma equals_poly x p : x = eval p 0 -> equals x (1%Z, (p, [])).
Proof. split; [simpl; lra | apply is_poly; simpl; lra]. Qed.
Lemma cofactors a b : let rest := snd (Z.ggcd a b) in exists g, IZR a = g * IZR (fst rest) /\ IZR b = g * IZR (snd rest).
Proof.
  generalize (Z.ggcd_correct_divisors a b). destruct (Z.ggcd a b) as (g & c & d). intros [-> ->].
  exists (IZR g). now rewrite !mult_IZR.
Qed.
Lemma equals_cancelled {x a} : equals x a -> equals x (cancelled a).
Proof.
  unfold cancelled. destruct a as (d & [c |] & l); [| easy]. unfold equals, is. cbn [fst snd eval].
  destruct (cofactors c d) as (g & -> & ->). intros ([G D]%Rmult_neq_0_reg & L & X). repeat split; try easy.
  apply (Rmult_eq_reg_l g); [lra | easy].
Qed.
Lemma equals_add {x y a b} : equals x a -> equals y b -> equals (x + y) (radd a b).
Proof.
  intros [A X] [B Y]. apply equals_cancelled. destruct (cofactors (fst a) (fst b)) as (g & E & F).
  unfold equals. cbn [fst snd]. rewrite mult_IZR, Rmult_plus_distr_r. split.
  - apply Rmult_integral_contrapositive. rewrite F in B. now apply Rmult_neq_0_reg in B.
  - apply is_add; [apply (is_scaled _ _ X) | apply (is_scaled _ _ Y)]; rewrite ?E, ?F; ring.
Qed.
Lemma equals_mul {x y a b} : equals x a -> equals y b -> equals (x * y) (rmul a b).
Proof.
  intros [A X] [B Y]. apply equals_cancelled. unfold equals. cbn [fst snd]. rewrite mult_IZR.
  split; [now apply Rmult_integral_contrapositive |].
  replace (x * y * _) with (x * IZR (fst a) * (y * IZR (fst b))) by ring. exact (is_mul X Y).
Qed.
Lemma equals_opp {x a} : equals x a -> equals (- x) (fst a, fscale (-1) (snd a)).
Proof. intros [A X]. split; [easy |]. apply (is_scaled _ _ X). simpl. ring. Qed.
Lemma equals_inv {x a} : equals x a -> x <> 0 -> equals (/ x) (rinv a).
Proof.
  intros (D & A & X) N. assert (T : eval (fst (snd a)) 0 <> 0) by (rewrite <- X; auto using Rmult_integral_contrapositive).
  unfold rinv, equals, is. destruct (fst (snd a)) as [c | r s]; cbn [fst snd]; rewrite ?bottom_cons, bottom_nil, eval_scale;
    [simpl in X, T |]; repeat split; try lra; rewrite <- X; unfold bottom; now field.
Qed.
Lemma equals_zero {x a} : equals x a -> is_nil (fst (snd a)) = true -> x = 0.
Proof.
  intros (D & A & X) E. rewrite (eval_nil _ _ E) in X.
  destruct (Rmult_integral _ _ X) as [[]%Rmult_integral |]; easy.
Qed.
End Polynomials.

Record signs := Signs { below : bool; level : bool; above : bool }.
Definition has s x := (x < 0 /\ below s = true) \/ (x = 0 /\ level s = true) \/ (0 < x /\ above s = true).
Definition some s := below s || level s || above s.
Definition meet a b := Signs (below a && below b) (level a && level b) (above a && above b).
Definition other a := Signs (negb (below a)) (negb (level a)) (negb (above a)).
Definition within a b := negb (some (meet a (other b))).
Definition flip a := Signs (above a) (level a) (below a).
Definition plus_signs a b := Signs (below a && some b || some a && below b)
  (level a && level b || below a && above b || above a && below b) (above a && some b || some a && above b).
Definition times_signs a b := Signs (below a && above b || above a && below b)
  (level a && some b || some a && level b) (below a && below b || above a && above b).
Definition power_signs a e :=
  match e with O => Signs false false true | _ => if Nat.even e then Signs false (level a) (below a || above a) else a end.
Definition growth_signs a := Signs (below a) (level a) true.

Inductive comparator := Less | AtMost | Equal | Unequal | AtLeast | More.
Definition related c x y :=
  match c with Less => x < y | AtMost => x <= y | Equal => x = y | Unequal => x <> y | AtLeast => x >= y | More => x > y end.
Definition signs_of c :=
  match c with
  | Less => Signs true false false | AtMost => Signs true true false | Equal => Signs false true false
  | Unequal => Signs true false true | AtLeast => Signs false true true | More => Signs false false true
  end.
Coercion signs_of : comparator >-> signs.

Ltac by_signs :=
  repeat match goal with A : has _ _ |- _ => destruct A as [[? ?] | [[? ?] | [? ?]]] end;
  try lra;
  try match goal with |- has _ ?x => destruct (Rtotal_order x 0) as [? | [? | ?]];
    [left | right; left | right; right]; (split; [assumption |]) end;
  cbn [below level above meet other flip plus_signs times_signs growth_signs signs_of] in *; unfold some in *;
  repeat match goal with E : _ = true |- _ => rewrite E in *; clear E end;
  repeat rewrite ?orb_true_r, ?orb_true_l, ?andb_true_l, ?andb_true_r; try easy; exfalso; nra.
Lemma has_plus {a b x y} : has a x -> has b y -> has (plus_signs a b) (x + y).
Proof. intros. by_signs. Qed.
Lemma has_times {a b x y} : has a x -> has b y -> has (times_signs a b) (x * y).
Proof. intros. by_signs. Qed.
Lemma has_flip {a x} : has a x -> has (flip a) (- x).
Proof. intros. by_signs. Qed.
Lemma has_meet {a b x} : has a x -> has b x -> has (meet a b) x.
Proof. intros. by_signs. Qed.
Lemma has_inverse {a x} : has a x -> x <> 0 -> has a (/ x).
Proof. intros A N. generalize (Rinv_r x N). intro. by_signs. Qed.
Lemma has_within {a x} b : has a x -> within a b = true -> has b x.
Proof. destruct a as [[] [] []], b as [[] [] []]; try easy; unfold has; simpl; intuition easy. Qed.
Lemma has_cases s x {P : Prop} : (has s x -> P) -> (has (other s) x -> P) -> P.
Proof. unfold has. destruct (Rtotal_order x 0) as [? | [? | ?]], s as [[] [] []]; simpl; tauto. Qed.
Lemma has_related c x y : has (signs_of c) (x - y) <-> related c x y.
Proof.
  unfold has. destruct c; simpl; (split; [intuition (easy || lra) |]);
  destruct (Rtotal_order (x - y) 0) as [? | [? | ?]]; intro; (tauto || (exfalso; lra)).
Qed.
Lemma has_sign c x : has (signs_of c) x <-> related c x 0.
Proof. rewrite <- has_related. now rewrite Rminus_0_r. Qed.
Lemma has_growth {a x} e : has a x -> has (growth_signs a) (x ^ e).
Proof. intro A. induction e; simpl; [right; right; split; [lra | easy] | by_signs]. Qed.
Lemma has_power {a x} e : has a x -> has (power_signs a e) (x ^ e).
Proof.
  intro A. induction e as [| [| e] IH]; [right; right; split; [simpl; lra | easy] | now rewrite pow_1 |].
  unfold power_signs in *. rewrite Nat.even_succ, <- Nat.negb_even, <- tech_pow_Rmult.
  remember (x ^ S e) as y eqn:E.
  assert (Z : x = 0 <-> y = 0).
  { subst y. split; [intros ->; simpl; ring |]. destruct (Req_dec x 0) as [| N]; [easy |]. now intros ?%(pow_nonzero _ _ N). }
  assert (O : Nat.even (S e) = false -> 0 <= x * y).
  { intro F. assert (G : Nat.even (S (S e)) = true) by now rewrite Nat.even_succ, <- Nat.negb_even, F.
    apply Nat.even_spec in G as [m G]. rewrite E, tech_pow_Rmult, G, Nat.mul_comm, pow_mult. apply pow2_ge_0. }
  clear E. destruct Z, (Nat.even (S e)); [clear O | specialize (O eq_refl)]; cbn [negb]; by_signs.
Qed.

Definition is_root d x s := 0 <= s /\ s ^ S d = x.
Lemma square_root {x} : x >= 0 -> is_root 1 x (sqrt x).
Proof. split; [apply sqrt_pos | apply pow2_sqrt; lra]. Qed.
Lemma any_root d {x} : x >= 0 -> is_root d x (root (S d) x).
Proof.
  intro P. unfold root. destruct (Rlt_dec 0 x); [| split; simpl; lra].
  assert (0 < Rpower x (/ INR (S d))) by apply exp_pos. split; [lra |].
  rewrite <- Rpower_pow, Rpower_mult, Rinv_l, Rpower_1; auto. now apply not_0_INR.
Qed.
Lemma has_root {a d x s} : is_root d x s -> has a x -> has (meet a AtLeast) s.
Proof.
  intros [[P | <-] <-] A; [generalize (pow_lt s (S d) P); intro | rewrite pow_i in A by lia]; by_signs.
Qed.
Lemma one_root {d x s t} : is_root d x s -> t >= 0 -> t ^ S d = x -> s = t.
Proof.
  assert (M : forall a b, 0 <= a < b -> a ^ S d < b ^ S d).
  { intros a b P. generalize (pow_incr a b d) (pow_le a d) (pow_lt b d). simpl. intros. nra. }
  intros [P E] Q F. destruct (Rtotal_order s t) as [? | [? | ?]]; [generalize (M s t) | | generalize (M t s)]; lra.
Qed.
Lemma power_below_one c {x} : x >= 0 -> 1 - x >= 0 -> 1 - x ^ c >= 0.
Proof. intros. generalize (pow_incr x 1 c). rewrite pow1. lra. Qed.
Lemma power_above_one c {x} : x - 1 >= 0 -> x ^ c - 1 >= 0.
Proof. intros. generalize (pow_R1_Rle x c). lra. Qed.

(* An exponent is a sum of multiples of two counts, and of 1. *)
Definition monomial x c d (e : nat * nat * nat) := (x ^ c) ^ fst (fst e) * (x ^ d) ^ snd (fst e) * x ^ snd e.
Lemma natural_power x e c d p q r : e = (c * p + d * q + r)%nat -> x ^ e = monomial x c d (p, q, r).
Proof. intros ->. unfold monomial. now rewrite !pow_add, !pow_mult. Qed.
Lemma whole_power x z c d p q r : z = Z.of_nat (c * p + d * q + r) -> powerRZ x z = monomial x c d (p, q, r).
Proof. intros ->. rewrite <- pow_powerRZ. now apply natural_power. Qed.
Lemma power_quotient x z c d p q r s t u : x <> 0 ->
  z = (Z.of_nat (c * p + d * q + r) - Z.of_nat (c * s + d * t + u))%Z ->
  powerRZ x z = monomial x c d (p, q, r) / monomial x c d (s, t, u).
Proof.
  intros N ->. rewrite <- !(natural_power _ _ _ _ _ _ _ eq_refl).
  generalize (c * p + d * q + r)%nat (c * s + d * t + u)%nat. intros a b. rewrite (pow_powerRZ x a).
  replace (Z.of_nat a) with (Z.of_nat a - Z.of_nat b + Z.of_nat b)%Z at 2 by lia.
  rewrite powerRZ_add, <- pow_powerRZ by easy. field. now apply pow_nonzero.
Qed.
Lemma counts_add a c d z : Z.of_nat a = (Z.of_nat c + Z.of_nat d + z)%Z -> INR a = INR c + INR d + IZR z.
Proof. intro E. now rewrite !INR_IZR_INZ, E, !plus_IZR. Qed.

(* What is free in one piece of the proof: numbers, vectors, and scalars such as the values of functions. *)
Record World := { space : Space; unknowns : list R; basis : list space; atoms : list R }.
Record number W := Number {
  real : R; form : ratio; sign : signs; form_ok : equals (unknowns W) real form; sign_ok : has sign real }.
Arguments real {W}. Arguments form {W}. Arguments sign {W}. Arguments form_ok {W}. Arguments sign_ok {W}.

Section Numbers.
Context {W : World}.
Implicit Types a b : number W.

Lemma has_whole z : has (Signs (z <? 0)%Z (z =? 0)%Z (0 <? z)%Z) (IZR z).
Proof. destruct z; [right; left | right; right | left]; split; try easy; now apply IZR_lt. Qed.
Lemma has_any x : has (Signs true true true) x.
Proof. by_signs. Qed.
Lemma equals_unknown i : equals (unknowns W) (nth i (unknowns W) 0) (1%Z, (variable i, [])).
Proof. apply equals_poly. now rewrite eval_variable, Nat.add_0_r. Qed.
Definition whole z := Number W (IZR z) _ _ (equals_poly _ _ (Const z) eq_refl) (has_whole z).
Definition unknown i := Number W _ _ _ (equals_unknown i) (has_any _).
Definition polynomial p := Number W _ _ _ (equals_poly _ _ p eq_refl) (has_any _).
Definition nadd a b := Number W _ _ _ (equals_add _ (form_ok a) (form_ok b)) (has_plus (sign_ok a) (sign_ok b)).
Definition nmul a b := Number W _ _ _ (equals_mul _ (form_ok a) (form_ok b)) (has_times (sign_ok a) (sign_ok b)).
Definition nopp a := Number W _ _ _ (equals_opp _ (form_ok a)) (has_flip (sign_ok a)).
Definition nsub a b := nadd a (nopp b).
Fixpoint rpow f e := match e with O => form (whole 1) | S d => rmul f (rpow f d) end.
Lemma equals_pow a e : equals (unknowns W) (real a ^ e) (rpow (form a) e).
Proof. induction e; [exact (form_ok (whole 1)) | exact (equals_mul _ (form_ok a) IHe)]. Qed.
Definition npow a e := Number W _ _ _ (equals_pow a e) (has_power e (sign_ok a)).

Definition is_null a := is_nil (fst (snd (form a))).
Definition equal a b := is_null (nsub a b).
Lemma equal_ok a b : equal a b = true -> real a = real b.
Proof. intro E. apply Rminus_diag_uniq. exact (equals_zero _ (form_ok (nsub a b)) E). Qed.
Lemma shown c a : within (sign a) (signs_of c) = true -> related c (real a) 0.
Proof. intro E. exact (proj1 (has_sign _ _) (has_within _ (sign_ok a) E)). Qed.
Lemma impossible a {P : Prop} : within (sign a) (Signs false false false) = true -> P.
Proof. intro E. now destruct (has_within _ (sign_ok a) E) as [[] | [[] | []]]. Qed.

(* The same number with another name, with more known of its sign, or with the sign of an equal one. *)
Definition named a x (E : x = real a) :=
  Number W x _ _ (eq_ind_r (fun y => equals _ y _) (form_ok a) E) (eq_ind_r _ (sign_ok a) E).
Definition signed s a (P : has s (real a)) := Number W _ _ _ (form_ok a) (has_meet (sign_ok a) P).
Definition told c a (P : related c (real a) 0) := signed c a (proj2 (has_sign _ _) P).
Definition assumed c a b (P : related c (real a) (real b)) := signed c (nsub a b) (proj2 (has_related _ _ _) P).
Lemma has_equal a b : has (if equal a b then sign b else sign a) (real a).
Proof. destruct (equal a b) eqn:E; [rewrite (equal_ok _ _ E) |]; apply sign_ok. Qed.
Definition like a b := signed _ a (has_equal a b).

Definition ninv a (N : real a <> 0) := Number W _ _ _ (equals_inv _ (form_ok a) N) (has_inverse (sign_ok a) N).
Definition over a q := nmul a (ninv (whole (Zpos q)) (shown Unequal (whole (Zpos q)) eq_refl)).
Lemma factor_nonzero a b c : real a <> 0 -> equal a (nmul b c) = true -> real b <> 0.
Proof. intros N E. rewrite (equal_ok _ _ E) in N. now apply Rmult_neq_0_reg in N. Qed.
Lemma inverse_ok a b : equal (nmul a b) (whole 1) = true -> real a <> 0 /\ / real a = real b.
Proof.
  intros E%equal_ok. simpl in E. assert (N : real a <> 0) by nra. split; [easy |].
  apply (Rmult_eq_reg_l (real a)); [now rewrite Rinv_r | easy].
Qed.
(* 1 / a, in the normal form of b, whose denominator is in factors. *)
Definition inverse a b (E : equal (nmul a b) (whole 1) = true) :=
  let N := proj1 (inverse_ok a b E) in
  signed _ (named b (/ real a) (proj2 (inverse_ok a b E)))
    (has_inverse (has_meet (sign_ok a) (proj2 (has_sign Unequal _) N)) N).
Definition grown a c b (E : real a ^ c = real b) := signed _ (named b _ E) (has_growth c (sign_ok a)).
Definition rooted d a b (P : is_root d (real a) (real b)) := signed _ b (has_root P (sign_ok a)).

(* Sums of multiples of things that are numbered by pairs. *)
Definition key := (nat * nat)%type.
Definition terms := list (key * number W).
Fixpoint total (thing : key -> R) (l : terms) :=
  match l with [] => 0 | (i, a) :: r => real a * thing i + total thing r end.
Definition push i a (l : terms) := if is_null a then l else (i, a) :: l.
Fixpoint insert (i : key) a (l : terms) :=
  match l with
  | [] => push i a []
  | (j, b) :: r => if (fst i =? fst j) && (snd i =? snd j) then push i (nadd a b) r else (j, b) :: insert i a r
  end.
Fixpoint merge (l m : terms) := match l with [] => m | (i, a) :: r => insert i a (merge r m) end.
Fixpoint rescale (move : key -> key) a (l : terms) :=
  match l with [] => [] | (i, b) :: r => push (move i) (nmul a b) (rescale move a r) end.
(* Each weight is one of some numbers that are known to be 0. *)
Definition vanish zeros (l : terms) :=
  forallb (fun t => existsb (fun z => within (sign z) Equal && equal (snd t) z) zeros) l.
Lemma total_push thing i a l : total thing (push i a l) = real a * thing i + total thing l.
Proof. unfold push. destruct (is_null _) eqn:E; [rewrite (equals_zero _ (form_ok a) E); ring | easy]. Qed.
Lemma total_insert thing i a l : total thing (insert i a l) = real a * thing i + total thing l.
Proof.
  induction l as [| [j b] r IH]; [apply total_push |]. cbn [insert]. destruct (_ && _) eqn:E.
  - apply andb_prop in E as [A%Nat.eqb_eq B%Nat.eqb_eq]. rewrite total_push, (injective_projections _ _ A B). simpl. ring.
  - simpl. rewrite IH. ring.
Qed.
Lemma total_merge thing l m : total thing (merge l m) = total thing l + total thing m.
Proof. induction l as [| [i a] r IH]; simpl; rewrite ?total_insert, ?IH; ring. Qed.
Lemma total_rescale thing own move a l : (forall i, thing (move i) = own i) ->
  total thing (rescale move a l) = real a * total own l.
Proof. intro E. induction l as [| [i b] r IH]; cbn [rescale]; rewrite ?total_push, ?E, ?IH; simpl; ring. Qed.
Lemma total_vanish thing zeros l : vanish zeros l = true -> total thing l = 0.
Proof.
  induction l as [| [i a] r IH]; [easy |]. intros [(z & _ & [Z E]%andb_prop)%existsb_exists B]%andb_prop.
  cbn [total snd] in *. rewrite (IH B), (equal_ok _ _ E), (shown Equal z Z). ring.
Qed.

Definition along w (i : key) := inner (nth (fst i) (basis W) zero) w.
Record point := Point { place : space W; parts : terms; parts_ok : forall w, inner place w = total (along w) parts }.
Implicit Types u v : point.
Lemma free_ok i w : inner (nth i (basis W) zero) w = total (along w) [((i, O), whole 1)].
Proof. unfold along. simpl. ring. Qed.
Lemma vadd_ok u v w : inner (place u +: place v) w = total (along w) (merge (parts u) (parts v)).
Proof. now rewrite inner_add, total_merge, !parts_ok. Qed.
Lemma vscale_ok a u w : inner (real a *: place u) w = total (along w) (rescale (fun i => i) a (parts u)).
Proof. now rewrite inner_scale, (total_rescale _ (along w)), parts_ok. Qed.
Definition origin := Point zero [] inner_zero.
Definition free i := Point _ _ (free_ok i).
Definition vadd u v := Point _ _ (vadd_ok u v).
Definition vscale a u := Point _ _ (vscale_ok a u).
Definition vsub u v := vadd u (vscale (whole (-1)) v).
Definition vnamed u x (E : x = place u) := Point x _ (eq_ind_r (fun y => forall w, inner y w = _) (parts_ok u) E).
Lemma vequal zeros u v : vanish zeros (parts (vsub u v)) = true -> place u = place v.
Proof. intro E. apply no_distance, Req_le. etransitivity; [apply (parts_ok (vsub u v)) | exact (total_vanish _ _ _ E)]. Qed.

Definition atom (i : key) :=
  match i with
  | (O, O) => 1 | (O, S j) => nth j (atoms W) 0
  | (S j, l) => inner (nth j (basis W) zero) (nth l (basis W) zero)
  end.
Record scalar := Scalar { size : R; items : terms; side : signs; items_ok : size = total atom items; side_ok : has side size }.
Implicit Types s t : scalar.
Definition pair_key (i j : key) := if (fst i <=? fst j)%nat then (S (fst i), fst j) else (S (fst j), fst i).
Fixpoint products (l m : terms) := match l with [] => [] | (i, a) :: r => merge (rescale (pair_key i) a m) (products r m) end.
Lemma atom_pair i j : atom (pair_key i j) = along (nth (fst i) (basis W) zero) j.
Proof. unfold pair_key. destruct (_ <=? _)%nat; [apply inner_symmetric | easy]. Qed.
Lemma products_ok u v : inner (place u) (place v) = total atom (products (parts u) (parts v)).
Proof.
  rewrite parts_ok. induction (parts u) as [| [i a] r IH]; [easy |]. cbn [products total].
  rewrite total_merge, IH, (total_rescale _ (along (nth (fst i) (basis W) zero))), <- parts_ok by apply atom_pair.
  unfold along. now rewrite inner_symmetric.
Qed.
Lemma single_ok i a : real a * atom i = total atom (push i a []).
Proof. rewrite total_push. simpl. ring. Qed.
Lemma sadd_ok s t : size s + size t = total atom (merge (items s) (items t)).
Proof. now rewrite total_merge, <- !items_ok. Qed.
Lemma sscale_ok a s : real a * size s = total atom (rescale (fun i => i) a (items s)).
Proof. now rewrite (total_rescale _ atom), <- items_ok. Qed.
Lemma sopp_ok s : - size s = total atom (rescale (fun i => i) (whole (-1)) (items s)).
Proof. rewrite <- sscale_ok. simpl. ring. Qed.
Definition constant a := Scalar (real a) _ _ (eq_trans (eq_sym (Rmult_1_r _)) (single_ok (O, O) a)) (sign_ok a).
Definition sfree i :=
  Scalar (nth i (atoms W) 0) _ _ (eq_trans (eq_sym (Rmult_1_l _)) (single_ok (O, S i) (whole 1))) (has_any _).
Definition sinner u v := Scalar _ _ _ (products_ok u v) (has_any _).
Definition ssquare u := Scalar _ _ _ (products_ok u u) (proj2 (has_sign AtLeast _) (Rle_ge _ _ (inner_nonnegative _ _))).
Definition sadd s t := Scalar _ _ _ (sadd_ok s t) (has_plus (side_ok s) (side_ok t)).
Definition sscale a s := Scalar _ _ _ (sscale_ok a s) (has_times (sign_ok a) (side_ok s)).
Definition sopp s := Scalar _ _ _ (sopp_ok s) (has_flip (side_ok s)).
Definition ssub s t := sadd s (sopp t).
Definition snamed s x (E : x = size s) := Scalar x _ _ (eq_trans E (items_ok s)) (eq_ind_r _ (side_ok s) E).
Definition stold c s (P : related c (size s) 0) := Scalar _ _ _ (items_ok s) (proj2 (has_sign _ _) P).
Definition sassumed c s t (P : related c (size s) (size t)) := stold c (ssub s t) (proj1 (has_sign _ _) (proj2 (has_related _ _ _) P)).
Lemma orthogonal u v x : place v = place x -> inner (place u) (place v -: place x) = 0.
Proof. intros ->. rewrite add_opposite. apply inner_zero_right. Qed.

(* a * square u, with each product of two coefficients taken once. The hints may have a times a coefficient in lower
   terms, since nothing here cancels polynomials. *)
Definition simplest hints a := match find (equal a) hints with Some b => b | None => a end.
Fixpoint squared hints a (l : terms) :=
  match l with
  | [] => []
  | (i, b) :: r =>
    merge (rescale (pair_key i) (simplest hints (nmul a b)) ((i, b) :: rescale (fun j => j) (whole 2) r)) (squared hints a r)
  end.
Lemma simplest_ok hints a : real (simplest hints a) = real a.
Proof. unfold simplest. destruct (find _ _) eqn:E; [| easy]. now apply find_some in E as [_ E%equal_ok]. Qed.
Lemma squared_ok hints a u : real a * square (place u) = total atom (squared hints a (parts u)).
Proof.
  destruct u as [x l E]. cbn [place parts]. revert x E. induction l as [| [i b] r IH]; intros x E.
  - unfold square. rewrite E. simpl. ring.
  - set (e := nth (fst i) (basis W) zero). set (y := x -: real b *: e).
    assert (F : forall w, inner y w = total (along w) r).
    { intro w. unfold y. rewrite inner_add, !inner_scale, E. simpl. unfold along, e. ring. }
    cbn [squared]. rewrite total_merge, <- (IH y F), (total_rescale _ (along e)) by apply atom_pair.
    cbn [total]. rewrite (total_rescale _ (along e)), <- F, simplest_ok by easy. change (along e i) with (inner e e).
    unfold square, y. rewrite !inner_add, !inner_scale, !inner_add_right, !inner_scale_right, (inner_symmetric _ e x).
    simpl. ring.
Qed.
Definition weighted_square hints a u := Scalar _ _ _ (squared_ok hints a u) (side_ok (sscale a (ssquare u))).

Lemma sequal zeros s t : vanish zeros (items (ssub s t)) = true -> size s = size t.
Proof. intro E. apply Rminus_diag_uniq. exact (eq_trans (items_ok (ssub s t)) (total_vanish _ _ _ E)). Qed.

(* A link: the difference of two scalars is a sum of things that are >= 0. *)
Lemma link zeros s t sum : vanish zeros (items (ssub (ssub t s) sum)) && within (side sum) AtLeast = true -> size s <= size t.
Proof.
  intros [E%sequal P]%andb_prop. generalize (proj1 (has_sign _ _) (has_within _ (side_ok sum) P)). simpl in *. lra.
Qed.
Lemma concluded c a b gap : equal (nsub a b) gap && within (sign gap) (signs_of c) = true -> related c (real a) (real b).
Proof.
  intros [E%equal_ok P]%andb_prop. apply has_related. change (has c (real (nsub a b))). rewrite E.
  exact (has_within _ (sign_ok gap) P).
Qed.
End Numbers.
Arguments whole : clear implicits. Arguments unknown : clear implicits. Arguments origin : clear implicits.
Arguments polynomial : clear implicits. Arguments free : clear implicits. Arguments sfree : clear implicits.

Lemma in_the_limit {P : Prop} {x y margin} : (forall epsilon, epsilon > 0 -> P /\ x <= y + epsilon * margin) -> P /\ x <= y.
Proof.
  intro A. destruct (A 1 Rlt_0_1) as [B C]. split; [easy |]. apply Rnot_lt_le. intro L.
  assert (E : (x - y) / (2 * margin) > 0) by (apply Rdiv_lt_0_compat; lra). apply A in E as [_ E].
  replace (_ * margin) with ((x - y) / 2) in E by (field; lra). lra.
Qed.
Lemma induction_between (P : nat -> Prop) first last : P first ->
  (forall k, (first <= k < last)%nat -> P k -> P (S k)) -> forall k, (first <= k <= last)%nat -> P k.
Proof. intros A B k [L U]. induction L; [easy |]. apply B, IHL; lia. Qed.
Lemma product_power r first stop : product (fun _ => r) first stop = r ^ (stop - first).
Proof.
  induction stop as [| k IH]; [easy |]. cbn [product]. destruct (Nat.leb_spec first k).
  - rewrite IH, Nat.sub_succ_l by easy. simpl. ring.
  - now replace (S k - first)%nat with O by lia.
Qed.
(* The first link and the steps, added up. *)
Lemma chain (V r : nat -> R) budget first last : (first <= last)%nat -> V first <= budget ->
  (forall k, (first <= k < last)%nat -> r k >= 0 /\ V (S k) <= r k * V k) ->
  product r first last >= 0 /\ V last <= budget * product r first last.
Proof.
  intros L A B. apply (induction_between (fun k => product r first k >= 0 /\ V k <= budget * product r first k) first last);
    [| | lia].
  - replace (product r first first) with 1; [lra |]. destruct first; [easy |]. cbn [product].
    destruct (Nat.leb_spec (S first) first); [lia | easy].
  - intros k K [P Q]. destruct (B k K) as [X Y]. cbn [product].
    destruct (Nat.leb_spec first k); [nra | lia].
Qed.
Lemma ending {V budget growth weight measure bound} : V <= budget * growth -> weight * measure <= V ->
  weight > 0 -> bound * weight - budget * growth >= 0 -> measure <= bound.
Proof. intros. nra. Qed.

Notation computed := ltac:(vm_cast_no_check (eq_refl true)) (only parsing).
Notation counted := ltac:(lia) (only parsing).
