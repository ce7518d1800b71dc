(* A member of each built-in class on the real line, so no class's hypotheses contradict each other. *)
Definition line : Space.
Proof. apply (Build_Space R 0 Rplus Rmult Rmult); intros; nra. Defined.

Ltac on_the_line := unfold
  smooth, convex, subgradient, no_longer_than, convex_set, normal, diameter_at_most, monotone, lipschitz, comonotone,
  skew_operator, symmetric_operator, bounded_operator, linear_map, transposes, graph, square in *; simpl in *.

Example smooth_function : @smooth line (1 / 10) 1 (fun x => x * x / 4) (fun x => x / 2).
Proof. on_the_line. intros x y. generalize (pow2_ge_0 (y - x)). lra. Qed.

Example strongly_convex_function : @convex line 1 (fun _ => True) (fun x => x * x / 2) /\
  forall x, @subgradient line 1 (fun _ => True) (fun x => x * x / 2) x x.
Proof. on_the_line. repeat split; intros; lra. Qed.

Example convex_function_with_short_subgradients : @convex line 0 (fun _ => True) (fun x => x) /\
  no_longer_than 1 (@subgradient line 0 (fun _ => True) (fun x => x)) /\ @subgradient line 0 (fun _ => True) (fun x => x) 0 1.
Proof.
  on_the_line. repeat split; try (intros; lra). intros x g [_ P]. generalize (P (x + 1) I) (P (x - 1) I). nra.
Qed.

Example interval : let C (x : line) := 0 <= x <= 1 in convex_set C /\ diameter_at_most 1 C /\ normal C 1 2.
Proof. on_the_line. repeat split; intros; nra. Qed.

Example operator : let A := @graph line (fun x => x / 2) in monotone (1 / 2) A /\ lipschitz (1 / 2) A /\ comonotone 2 A.
Proof. on_the_line. repeat split; intros x g y h <- <-; lra. Qed.

Example symmetric : @symmetric_operator line 1 3 (fun x => 2 * x).
Proof. on_the_line. repeat split; intros; nra. Qed.

Example quadratic_function : @quadratic line 1 3 (fun x => x * x + x) (fun x => 2 * x + 1).
Proof. exists (fun x => 2 * x), 1, 0. split; [exact symmetric |]. simpl. split; lra. Qed.

Example linear_and_transpose : @bounded_operator line 2 (fun x => 2 * x) /\ @transposes line (fun x => 2 * x) (fun x => 2 * x).
Proof. on_the_line. repeat split; intros; lra. Qed.

Example skew : @skew_operator line 1 (fun _ => 0).
Proof. on_the_line. repeat split; intros; nra. Qed.

(* Halpern's method attains its bound 4 / (n + 1)^2 at n = 1 with this map, so any smaller bound is false. *)
Definition clipped x := if Rle_dec (1 / 2) x then x - 1 else if Rle_dec x (-1 / 2) then x + 1 else - x.
Lemma clipped_nonexpansive : lipschitz 1 (@graph line clipped).
Proof. on_the_line. intros x g y h <- <-. unfold clipped. repeat destruct (Rle_dec _ _); nra. Qed.
Lemma clipped_values : clipped 0 = 0 /\ clipped 1 = 0 /\ clipped (1 / 2) = -1 / 2.
Proof. unfold clipped. repeat destruct (Rle_dec _ _); lra. Qed.
