Require Import Reals ZArith List Lra Psatz.
Import ListNotations.

(* A checker that computes with polynomials over Z, and the proof that it is sound. *)
Module Checker.
Local Open Scope R_scope.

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
  - intros xs. destruct q as [[] |]; cbn [add eval]; rewrite ?IHa, ?IHb; cbn [eval]; ring.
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
Definition block := (list Z * list (Z * terms))%type.

Fixpoint squares (qs : list (Z * terms)) : poly :=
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
    rewrite add_ok, scale_ok, mul_ok. pose proof (IZR_le _ _ (Z.abs_nonneg w)).
    pose proof (Rle_0_sqr (eval xs (of_terms ts))). unfold Rsqr in *. nra.
  - rewrite mul_ok, of_terms_ok. apply Rmult_le_pos; [| exact IH].
    destruct (nth_in_or_default (Z.to_nat i) gs []) as [Hin | ->]; [| cbn; lra].
    exact (proj1 (Forall_forall _ _) H _ Hin).
Qed.

Fixpoint ideal (ts hs : list terms) : poly :=
  match ts, hs with t :: ts, h :: hs => add (mul (of_terms h) (of_terms t)) (ideal ts hs) | _, _ => Const 0 end.

Lemma ideal_ok xs hs : Forall (fun h => value xs h = 0) hs -> forall ts, eval xs (ideal ts hs) = 0.
Proof.
  induction 1 as [| h hs Hh _ IH]; intros [| t ts]; try reflexivity.
  cbn [ideal]. rewrite add_ok, mul_ok, of_terms_ok, Hh, IH. ring.
Qed.

(* (k + D) * e = S + sum of t * h, with k > 0. *)
Definition holds (k : positive) (e : terms) (gs hs : list terms) (ds ss : list block) (ts : list terms) : bool :=
  is_zero (add (mul (add (Const (Zpos k)) (cone gs ds)) (scale (-1) (of_terms e))) (add (cone gs ss) (ideal ts hs))).

Theorem sound k e gs hs ds ss ts xs : holds k e gs hs ds ss ts = true ->
  Forall (fun g => 0 <= value xs g) gs -> Forall (fun h => value xs h = 0) hs -> 0 <= value xs e.
Proof.
  intros H Hg Hh. apply (is_zero_ok _ xs) in H.
  rewrite add_ok, mul_ok, !add_ok, scale_ok, of_terms_ok, (ideal_ok _ _ Hh) in H. cbn [eval] in H.
  pose proof (cone_ok xs gs ds Hg). pose proof (cone_ok xs gs ss Hg).
  pose proof (IZR_lt 0 (Zpos k) eq_refl). nra.
Qed.

(* The Cauchy-Schwarz inequality, for a perturbation that lists every monomial of the norm. *)
Fixpoint weight (ts : terms) : Z := match ts with [] => 0 | (c, _) :: ts => c * c + weight ts end%Z.

Fixpoint norm2 (xs : list R) (ts : terms) : R :=
  match ts with [] => 0 | (_, m) :: ts => product xs m ^ 2 + norm2 xs ts end.

Lemma discriminant xs ts a b : 0 <= a * a * IZR (weight ts) + 2 * a * b * value xs ts + b * b * norm2 xs ts.
Proof.
  induction ts as [| [c m] ts IH]; cbn [weight value norm2]; [lra |].
  rewrite plus_IZR, mult_IZR. pose proof (Rle_0_sqr (a * IZR c + b * product xs m)). unfold Rsqr in *. lra.
Qed.

Theorem cauchy xs ts r n : (weight ts <=? Zpos r * Zpos r)%Z = true -> n = norm2 xs ts ->
  - value xs ts <= IZR (Zpos r) * sqrt n.
Proof.
  intros H ->. apply Z.leb_le, IZR_le in H. rewrite mult_IZR in H.
  pose proof (IZR_lt 0 (Zpos r) eq_refl) as Hr. pose proof (discriminant xs ts) as D.
  assert (Hn : 0 <= norm2 xs ts) by (specialize (D 0 1); lra).
  pose proof (sqrt_sqrt _ Hn) as Hs. pose proof (sqrt_pos (norm2 xs ts)) as Hp.
  set (s := sqrt (norm2 xs ts)) in *. set (v := value xs ts) in *. set (e := IZR (Zpos r)) in *.
  specialize (D (- v) (e * e)). rewrite <- Hs in D.
  assert (0 <= v * v * (e * e - IZR (weight ts))) by (apply Rmult_le_pos; nra).
  assert (Hv : 0 <= (e * s) * (e * s) - v * v) by (apply (Rmult_le_reg_l (e * e)); nra).
  assert (0 <= e * s) by nra. nra.
Qed.

Lemma scaled_ge (k : positive) a v : a >= 0 -> v = IZR (Zpos k) * a -> 0 <= v.
Proof. intros H ->. pose proof (IZR_lt 0 (Zpos k) eq_refl). nra. Qed.

Lemma scaled_eq (k : positive) a v : a = 0 -> v = IZR (Zpos k) * a -> v = 0.
Proof. intros -> ->. ring. Qed.

Lemma conclude (k : positive) e p s f b : 0 <= e -> - p <= s -> IZR (Zpos k) * (f - b) = e + p + s -> f >= b.
Proof. intros. pose proof (IZR_lt 0 (Zpos k) eq_refl). nra. Qed.

End Checker.
