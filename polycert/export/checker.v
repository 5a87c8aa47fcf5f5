Require Import Reals ZArith List Lra.
Import ListNotations.

(* A checker that computes with polynomials over Z, and the proof that it is sound. *)
Module Checker.
Import Bool.
Local Open Scope R_scope.

Lemma cancel k a : 0 < k -> 0 <= k * a -> 0 <= a.
Proof. intros K H. apply (Rmult_le_reg_l _ _ _ K). now rewrite Rmult_0_r. Qed.

Lemma Forall_nth_default {A} (P : A -> Prop) l i d : Forall P l -> P d -> P (nth i l d).
Proof. intros H D. revert i. induction H; intros [| i]; cbn; auto. Qed.

(* Sparse Horner form: Node a b is a + x * b, where a is in the later variables only. *)
Inductive poly := Const (c : Z) | Node (a b : poly).

Fixpoint eval (xs : list R) (p : poly) : R :=
  match p with
  | Const c => IZR c
  | Node a b => eval (tl xs) a + hd 0 xs * eval xs b
  end.

Fixpoint add (p q : poly) : poly :=
  match p, q with
  | Const Z0, _ => q
  | _, Const Z0 => p
  | Const c, _ => (fix go q := match q with Const d => Const (c + d) | Node a b => Node (go a) b end) q
  | Node a b, Const _ => Node (add a q) b
  | Node a b, Node c d => Node (add a c) (add b d)
  end.

Lemma add_ok p : forall q xs, eval xs (add p q) = eval xs p + eval xs q.
Proof.
  induction p as [c | a IHa b IHb]; intros q.
  - assert (H : forall xs, eval xs
      ((fix go q := match q with Const d => Const (c + d) | Node a b => Node (go a) b end) q) = IZR c + eval xs q).
    { induction q as [d | a IHa b _]; intros xs; [apply plus_IZR | cbn [eval]; rewrite IHa; ring]. }
    intros xs. destruct c; [cbn; ring | |]; (destruct q as [[] |]; [cbn; ring | exact (H xs) ..]).
  - intros xs. destruct q as [[] |]; cbn [add eval]; [| rewrite IHa .. | rewrite IHa, IHb]; cbn [eval]; ring.
Qed.

Fixpoint scale (k : Z) (p : poly) : poly :=
  match p with Const c => Const (k * c) | Node a b => Node (scale k a) (scale k b) end.

Lemma scale_ok k p : forall xs, eval xs (scale k p) = IZR k * eval xs p.
Proof. induction p; intros xs; cbn [scale eval]; [apply mult_IZR | rewrite IHp1, IHp2; ring]. Qed.

Fixpoint mul (p q : poly) : poly :=
  match p with
  | Const Z0 => p
  | Const c => scale c q
  | Node a b =>
      add ((fix go q := match q with
                        | Const Z0 => q
                        | Const d => Node (scale d a) (Const 0)
                        | Node c d => Node (mul a c) (go d)
                        end) q)
          (Node (Const 0) (mul b q))
  end.

Lemma mul_ok p : forall q xs, eval xs (mul p q) = eval xs p * eval xs q.
Proof.
  induction p as [c | a IHa b IHb]; intros q xs.
  - destruct c; [cbn; ring | apply scale_ok ..].
  - cbn [mul]. rewrite add_ok. cbn [eval]. rewrite IHb.
    match goal with |- eval xs ?t + _ = _ => assert (H : eval xs t = eval (tl xs) a * eval xs q) end.
    { induction q as [[] | c _ d IHd]; cbn [eval]; rewrite ?scale_ok, ?IHa, ?IHd; ring. }
    rewrite H. ring.
Qed.

Fixpoint is_zero (p : poly) : bool :=
  match p with Const c => Z.eqb c 0 | Node a b => is_zero a && is_zero b end.

Lemma is_zero_ok p : forall xs, is_zero p = true -> eval xs p = 0.
Proof.
  induction p; intros xs H; cbn in *.
  - apply Z.eqb_eq in H. now subst.
  - apply andb_prop in H as [Ha Hb]. rewrite IHp1, IHp2 by assumption. ring.
Qed.

(* Polynomials are written as lists of terms; a monomial lists the indices of its variables. *)
Definition monomial := list Z.
Definition terms := list (Z * monomial).

Fixpoint product (xs : list R) (m : monomial) : R :=
  match m with [] => 1 | i :: m => nth (Z.to_nat i) xs 0 * product xs m end.

Fixpoint value (xs : list R) (ts : terms) : R :=
  match ts with [] => 0 | (c, m) :: ts => IZR c * product xs m + value xs ts end.

Fixpoint variable (i : nat) : poly :=
  match i with O => Node (Const 0) (Const 1) | S i => Node (variable i) (Const 0) end.

Lemma variable_ok i : forall xs, eval xs (variable i) = nth i xs 0.
Proof. induction i; intros [| x xs]; cbn; rewrite ?IHi; try destruct i; cbn; ring. Qed.

Fixpoint of_term (c : Z) (m : monomial) : poly :=
  match m with [] => Const c | i :: m => mul (variable (Z.to_nat i)) (of_term c m) end.

Fixpoint of_terms (ts : terms) : poly :=
  match ts with [] => Const 0 | (c, m) :: ts => add (of_term c m) (of_terms ts) end.

Lemma of_terms_ok xs ts : eval xs (of_terms ts) = value xs ts.
Proof.
  induction ts as [| [c m] ts IH]; [reflexivity |]. cbn [of_terms value]. rewrite add_ok, IH. f_equal.
  induction m as [| i m IHm]; cbn [of_term product]; [cbn | rewrite mul_ok, variable_ok, IHm]; ring.
Qed.

(* A block is the product of some inequalities, by index, and of a sum of weighted squares. *)
Definition square := (Z * terms)%type.
Definition block := (list Z * list square)%type.

Fixpoint squares (qs : list square) : poly :=
  match qs with
  | [] => Const 0
  | (w, ts) :: qs => let q := of_terms ts in add (scale (Z.abs w) (mul q q)) (squares qs)
  end.

Fixpoint times (gs : list terms) (used : list Z) (p : poly) : poly :=
  match used with [] => p | i :: used => mul (of_terms (nth (Z.to_nat i) gs [])) (times gs used p) end.

Fixpoint cone (gs : list terms) (bs : list block) : poly :=
  match bs with [] => Const 0 | (used, qs) :: bs => add (times gs used (squares qs)) (cone gs bs) end.

Lemma cone_ok xs gs bs : Forall (fun g => 0 <= value xs g) gs -> 0 <= eval xs (cone gs bs).
Proof.
  intros H. induction bs as [| [used qs] bs IH]; cbn [cone]; [cbn; lra |].
  rewrite add_ok. apply Rplus_le_le_0_compat; [| exact IH]. clear IH.
  induction used as [| i used IH]; cbn [times].
  - induction qs as [| [w ts] qs IH]; cbn [squares]; [cbn; lra |].
    rewrite add_ok, scale_ok, mul_ok. apply Rplus_le_le_0_compat; [| exact IH].
    exact (Rmult_le_pos _ _ (IZR_le _ _ (Z.abs_nonneg w)) (Rle_0_sqr _)).
  - rewrite mul_ok, of_terms_ok. apply Rmult_le_pos; [| exact IH].
    exact (Forall_nth_default _ _ _ [] H (Rle_refl 0)).
Qed.

(* Short forms for the data, which Coq reads faster than pairs, whose types it has to infer. *)
Definition term (c : Z) (m : monomial) : Z * monomial := (c, m).
Definition plain (w : Z) (used : list Z) : block := (used, [(w, [(1%Z, [])])]).

(* Multiples of the equalities, by index. *)
Definition multiples := list (Z * terms).

Fixpoint ideal (hs : list terms) (ts : multiples) : poly :=
  match ts with
  | [] => Const 0
  | (j, t) :: ts => add (mul (of_terms (nth (Z.to_nat j) hs [])) (of_terms t)) (ideal hs ts)
  end.

Lemma ideal_ok xs hs ts : Forall (fun h => value xs h = 0) hs -> eval xs (ideal hs ts) = 0.
Proof.
  intros H. induction ts as [| [j t] ts IH]; [reflexivity |]. cbn [ideal]. rewrite add_ok, mul_ok, of_terms_ok, IH.
  replace (value xs (nth _ hs [])) with 0; [ring | symmetry; exact (Forall_nth_default _ _ _ [] H eq_refl)].
Qed.

(* p - S - sum of t * h, which is at most p. *)
Definition less (gs hs : list terms) (p : poly) (ss : list block) (ts : multiples) : poly :=
  add p (scale (-1) (add (cone gs ss) (ideal hs ts))).

Lemma less_ok xs gs hs p ss ts : Forall (fun g => 0 <= value xs g) gs -> Forall (fun h => value xs h = 0) hs ->
  eval xs (less gs hs p ss ts) <= eval xs p.
Proof.
  intros Hg Hh. unfold less. rewrite add_ok, scale_ok, add_ok, (ideal_ok _ _ _ Hh).
  pose proof (cone_ok xs gs ss Hg). lra.
Qed.

(* The Cauchy-Schwarz inequality, for a perturbation with the coefficients qs on the polynomials bs of the norm. *)
Fixpoint perturbation (qs : list Z) (bs : list terms) : poly :=
  match qs, bs with q :: qs, b :: bs => add (mul (Const q) (of_terms b)) (perturbation qs bs) | _, _ => Const 0 end.

Fixpoint weight (qs : list Z) : Z := match qs with [] => 0 | q :: qs => q * q + weight qs end%Z.

Fixpoint norm2 (xs : list R) (bs : list terms) : R :=
  match bs with [] => 0 | b :: bs => value xs b ^ 2 + norm2 xs bs end.

Lemma norm2_ok xs bs : 0 <= norm2 xs bs.
Proof. induction bs; cbn [norm2]; [apply Rle_refl | apply Rplus_le_le_0_compat; [apply pow2_ge_0 | assumption]]. Qed.

Lemma cauchy xs qs : forall bs,
  0 <= IZR (weight qs) /\ - eval xs (perturbation qs bs) <= sqrt (IZR (weight qs)) * sqrt (norm2 xs bs).
Proof.
  assert (Z : forall a b, - 0 <= sqrt a * sqrt b) by (intros; rewrite Ropp_0; apply Rmult_le_pos; apply sqrt_pos).
  induction qs as [| q qs IH]; intros bs; [split; [apply Rle_refl | apply Z] |].
  destruct (IH (tl bs)) as [W H]. cbn [weight]. rewrite plus_IZR, mult_IZR.
  split; [exact (Rplus_le_le_0_compat _ _ (Rle_0_sqr _) W) |]. destruct bs as [| b bs]; [apply Z |].
  cbn [perturbation norm2 tl] in *. rewrite add_ok, mul_ok, of_terms_ok, <- Rsqr_pow2. cbn [eval].
  pose proof (sqrt_cauchy (- IZR q) (sqrt (IZR (weight qs))) (value xs b) (sqrt (norm2 xs bs))) as C.
  rewrite <- Rsqr_neg, (Rsqr_sqrt _ W), (Rsqr_sqrt _ (norm2_ok xs bs)) in C. unfold Rsqr in *. lra.
Qed.

(* What is to be proved at a point. *)
Record target := Target { excess : terms; radius : Z; ball : list terms }.

Definition reached (xs : list R) (t : target) : Prop :=
  0 <= value xs (excess t) + IZR (radius t) * sqrt (norm2 xs (ball t)).

(* Its remainder is (k + D) * (j * excess - perturbation) - S - sum of t * h, where j, k > 0 clear denominators. *)
Inductive leaf := Leaf (j k : Z) (qs : list Z) (ds ss : list block) (ts : multiples).

Definition holds (is_nonnegative : poly -> bool) (t : target) (gs hs : list terms) (l : leaf) : bool :=
  let (j, k, qs, ds, ss, ts) := l in
  let e := add (scale j (of_terms (excess t))) (scale (-1) (perturbation qs (ball t))) in
  let r := (j * radius t)%Z in
  ((0 <? j) && (0 <? k) && (0 <=? r) && (weight qs <=? r * r))%Z
  && is_nonnegative (less gs hs (mul (add (Const k) (cone gs ds)) e) ss ts).

Lemma holds_ok xs test t gs hs l : (forall p, test p = true -> 0 <= eval xs p) -> holds test t gs hs l = true ->
  Forall (fun g => 0 <= value xs g) gs -> Forall (fun h => value xs h = 0) hs -> reached xs t.
Proof.
  destruct l as [j k qs ds ss ts]. intros T H Hg Hh.
  apply andb_prop in H as [[[[J K]%andb_prop P]%andb_prop W]%andb_prop H%T].
  apply Z.ltb_lt, IZR_lt in J, K. apply Z.leb_le, IZR_le in P, W.
  rewrite mult_IZR in W. apply sqrt_le_1_alt in W. rewrite (sqrt_square _ P), mult_IZR in W.
  apply (Rmult_le_compat_r _ _ _ (sqrt_pos (norm2 xs (ball t)))) in W.
  apply (fun H => Rle_trans _ _ _ H (less_ok xs _ _ _ _ _ Hg Hh)) in H. rewrite mul_ok, add_ok in H.
  apply (cancel _ _ (Rplus_lt_le_0_compat _ _ K (cone_ok xs gs ds Hg))) in H.
  rewrite add_ok, !scale_ok, of_terms_ok in H. destruct (cauchy xs qs (ball t)) as [_ C].
  apply (cancel _ _ J). lra.
Qed.

(* Without cases, the remainder is 0. *)
Theorem sound xs t gs hs l : holds is_zero t gs hs l = true ->
  Forall (fun g => 0 <= value xs g) gs -> Forall (fun h => value xs h = 0) hs -> reached xs t.
Proof. apply holds_ok. intros p H. rewrite (is_zero_ok _ _ H). apply Rle_refl. Qed.

(* From the theorem's own formulas to the data, which are multiples of them, and back. *)
Lemma scaled_ge (k : positive) a v : a >= 0 -> v = IZR (Zpos k) * a -> 0 <= v.
Proof. intros H ->. exact (Rmult_le_pos _ _ (Rlt_le _ _ (IZR_lt 0 (Zpos k) eq_refl)) (Rge_le _ _ H)). Qed.

Lemma scaled_gt (k : positive) a v : a > 0 -> v = IZR (Zpos k) * a -> 0 < v.
Proof. intros H ->. exact (Rmult_lt_0_compat _ _ (IZR_lt 0 (Zpos k) eq_refl) H). Qed.

Lemma scaled_eq (k : positive) a v : a = 0 -> v = IZR (Zpos k) * a -> v = 0.
Proof. intros -> ->. apply Rmult_0_r. Qed.

Lemma conclude (k : positive) xs t f b : reached xs t -> radius t = 0%Z ->
  value xs (excess t) = IZR (Zpos k) * (f - b) -> f >= b.
Proof.
  unfold reached. intros H E F. rewrite E, F, Rmult_0_l, Rplus_0_r in H.
  apply (cancel _ _ (IZR_lt 0 (Zpos k) eq_refl)) in H. lra.
Qed.

Lemma conclude_norm (k u : positive) xs t f e n b : reached xs t -> IZR (radius t) * IZR (Zpos u) = IZR (Zpos k) * e ->
  value xs (excess t) = IZR (Zpos k) * (f - b) -> norm2 xs (ball t) = IZR (Zpos u) * IZR (Zpos u) * n ->
  f + e * sqrt n >= b.
Proof.
  unfold reached. intros H E F N. pose proof (IZR_le 0 (Zpos u) (Pos2Z.is_nonneg u)) as U.
  rewrite F, N, (sqrt_mult_alt _ _ (Rmult_le_pos _ _ U U)), (sqrt_square _ U), <- Rmult_assoc, E in H.
  rewrite Rmult_assoc, <- Rmult_plus_distr_l in H. apply (cancel _ _ (IZR_lt 0 (Zpos k) eq_refl)) in H. lra.
Qed.

(* Coq reads a number much faster as a list of hexadecimal digits than as a Z, which has a node for each bit. *)
Inductive digits := Digits (u : Number.uint).
Definition spelling (d : digits) : Number.uint := let (u) := d in u.
Declare Scope digits_scope.
Bind Scope digits_scope with digits.
Number Notation digits Digits spelling : digits_scope.
Definition pos (d : digits) : Z := Z.of_num_uint (spelling d).
Definition neg (d : digits) : Z := Z.opp (pos d).

End Checker.
