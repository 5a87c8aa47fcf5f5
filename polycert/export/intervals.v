Require QArith Qreals.

(* Interval arithmetic over Q, at least as tight as the certificate's own term-by-term rule. *)
Module Intervals.
Import Bool QArith Qreals Checker.
Local Open Scope R_scope.

(* An interval is an upper limit on x and one on - x, so that every rule is needed for one side only. *)
Definition limit := option Q.
Definition interval := (limit * limit)%type.
Definition under (u : limit) (x : R) : Prop := match u with Some q => x <= Q2R q | None => True end.
Definition within (i : interval) (x : R) : Prop := under (fst i) x /\ under (snd i) (- x).
Definition flip (i : interval) : interval := (snd i, fst i).
Definition zero : limit := Some 0%Q.

Lemma under_le u x y : under u y -> x <= y -> under u x.
Proof. destruct u; [intros A B; exact (Rle_trans _ _ _ B A) | trivial]. Qed.

Lemma flip_ok i x : within i x -> within (flip i) (- x).
Proof. intros [A B]. split; [| rewrite Ropp_involutive]; assumption. Qed.

Lemma zero_ok x : x <= 0 -> under zero x.
Proof. cbn. now rewrite RMicromega.Q2R_0. Qed.

Definition no_more (a b : Q) : bool := Qle_bool a b.

Lemma no_more_ok a b : if no_more a b then Q2R a <= Q2R b else Q2R b < Q2R a.
Proof.
  destruct (no_more a b) eqn:E; [now apply Qle_Rle, Qle_bool_iff |].
  apply Qlt_Rlt, Qnot_le_lt. intros H%Qle_bool_iff. unfold no_more in E. congruence.
Qed.

Definition nonpositive (u : limit) : bool := match u with Some q => no_more q 0 | None => false end.

Lemma nonpositive_ok u x : nonpositive u = true -> under u x -> x <= 0.
Proof.
  destruct u as [q |]; [cbn | discriminate]. intros E H. pose proof (no_more_ok q 0) as L.
  rewrite E, RMicromega.Q2R_0 in L. exact (Rle_trans _ _ _ H L).
Qed.

Definition looser (u v : limit) : limit :=
  match u, v with Some a, Some b => if no_more a b then v else u | _, _ => None end.

Lemma looser_ok u v x : under u x \/ under v x -> under (looser u v) x.
Proof.
  destruct u as [a |], v as [b |]; cbn; trivial. pose proof (no_more_ok a b). destruct (no_more a b); cbn; lra.
Qed.

Definition tighter (a : Q) (v : limit) : limit :=
  match v with Some b => if no_more a b then Some a else v | None => Some a end.

Lemma tighter_ok a v x : x <= Q2R a -> under v x -> under (tighter a v) x.
Proof. destruct v as [b |]; cbn; [destruct (no_more a b) |]; trivial. Qed.

(* Over the least common denominator: the library's sum would multiply the denominators of all the terms. *)
Definition sum (u v : limit) : limit :=
  match u, v with
  | Some (a # d), Some (b # e) => let '(_, (d', e')) := Pos.ggcd d e in Some (Zpos e' * a + Zpos d' * b # e' * d)
  | _, _ => None
  end.

Lemma sum_ok u v x y : under u x -> under v y -> under (sum u v) (x + y).
Proof.
  destruct u as [[a d] |], v as [[b e] |]; cbn [sum under]; trivial. intros A B.
  pose proof (Pos.ggcd_correct_divisors d e) as G. destruct (Pos.ggcd d e) as [g [d' e']], G as [-> ->].
  apply (Rle_trans _ _ _ (Rplus_le_compat _ _ _ _ A B)), Req_le. rewrite <- Q2R_plus. apply Qeq_eqR.
  unfold Qeq, Qplus. cbn [Qnum Qden]. rewrite !Pos2Z.inj_mul. ring.
Qed.

(* A limit on x * y where y >= 0. *)
Definition stretch (u : limit) (j : interval) : limit :=
  match u with
  | None => if nonpositive (fst j) then zero else None
  | Some a =>
      if no_more a 0 then match snd j with Some b => Some (- a * b)%Q | None => zero end
      else option_map (Qmult a) (fst j)
  end.

Lemma stretch_ok u j x y : under u x -> within j y -> 0 <= y -> under (stretch u j) (x * y).
Proof.
  destruct j as [v w]. intros X [V W] Y. destruct u as [a |]; cbn [stretch fst snd under] in *.
  - pose proof (no_more_ok a 0) as A. rewrite RMicromega.Q2R_0 in A. destruct (no_more a 0).
    + destruct w; [cbn in *; rewrite Q2R_mult, Q2R_opp | apply zero_ok]; nra.
    + destruct v; [cbn in *; rewrite Q2R_mult; nra | exact I].
  - destruct (nonpositive v) eqn:E; [apply zero_ok | exact I].
    rewrite (Rle_antisym _ _ (nonpositive_ok _ _ E V) Y), Rmult_0_r. apply Rle_refl.
Qed.

Definition top (i j : interval) : limit :=
  if nonpositive (snd j) then stretch (fst i) j
  else if nonpositive (fst j) then stretch (snd i) (flip j)
  else looser (stretch (fst i) j) (stretch (snd i) (flip j)).

Lemma top_ok i j x y : within i x -> within j y -> under (top i j) (x * y).
Proof.
  intros [A B] J. pose proof (stretch_ok _ _ _ _ A J) as P. pose proof (stretch_ok _ _ _ _ B (flip_ok _ _ J)) as N.
  rewrite Rmult_opp_opp in N. destruct J as [V W]. unfold top.
  destruct (nonpositive (snd j)) eqn:E; [apply P; pose proof (nonpositive_ok _ _ E W); lra |].
  destruct (nonpositive (fst j)) eqn:F; [apply N; pose proof (nonpositive_ok _ _ F V); lra |].
  apply looser_ok. destruct (Rle_dec 0 y); [left; now apply P | right; apply N; lra].
Qed.

Definition by_interval (i j : interval) : interval := (top i j, top (flip i) j).

Lemma by_interval_ok i j x y : within i x -> within j y -> within (by_interval i j) (x * y).
Proof. intros X Y. split; [| rewrite Ropp_mult_distr_l]; apply top_ok; auto using flip_ok. Qed.

(* x ^ (k + 1). Repeated products are exact where x has one sign, so the two signs are taken apart. *)
Fixpoint repeated (i : interval) (k : nat) : interval :=
  match k with O => i | S k => by_interval i (repeated i k) end.

Lemma repeated_ok i k x : within i x -> within (repeated i k) (x ^ S k).
Proof. intros H. induction k; [now rewrite pow_1 | now apply by_interval_ok]. Qed.

Definition power (i : interval) (k : nat) : interval :=
  if nonpositive (fst i) || nonpositive (snd i) then repeated i k
  else let p := repeated (fst i, zero) k in let n := repeated (zero, snd i) k in
       (looser (fst p) (fst n), looser (snd p) (snd n)).

Lemma power_ok i k x : within i x -> within (power i k) (x ^ S k).
Proof.
  intros H. unfold power. destruct (_ || _); [now apply repeated_ok |]. destruct H as [A B], (Rle_dec 0 x).
  - destruct (repeated_ok (fst i, zero) k x); split; try apply looser_ok; auto; apply zero_ok; lra.
  - destruct (repeated_ok (zero, snd i) k x); split; try apply looser_ok; auto; apply zero_ok; lra.
Qed.

(* x ^ k * y. Most coefficients in a Horner form are 0, and those need no power. *)
Definition raised (i : interval) (k : nat) (j : interval) : interval :=
  match k with
  | O => j
  | S k => if nonpositive (fst j) && nonpositive (snd j) then (zero, zero) else by_interval (power i k) j
  end.

Lemma raised_ok i k j x y : within i x -> within j y -> within (raised i k j) (x ^ k * y).
Proof.
  intros X Y. destruct k; cbn [raised]; [cbn; now rewrite Rmult_1_l |].
  destruct (_ && _) eqn:E; [| apply by_interval_ok; [now apply power_ok | exact Y]].
  apply andb_prop in E as [E F]. destruct Y as [V%(nonpositive_ok _ _ E) W%(nonpositive_ok _ _ F)].
  replace y with 0 by lra. split; apply zero_ok; lra.
Qed.

(* A box has an interval for each of the first variables. *)
Definition box := list interval.
Definition everything : interval := (None, None).

Fixpoint inside (b : box) (xs : list R) : Prop :=
  match b with [] => True | i :: b => within i (hd 0 xs) /\ inside b (tl xs) end.

Lemma inside_ok b xs : inside b xs -> within (hd everything b) (hd 0 xs) /\ inside (tl b) (tl xs).
Proof. destruct b; [repeat split | trivial]. Qed.

(* The range of x ^ k * p, where x is the first variable. *)
Fixpoint range (b : box) (k : nat) (p : poly) : interval :=
  match p with
  | Const c => raised (hd everything b) k (Some (c # 1), Some (- c # 1))
  | Node p q =>
      let i := raised (hd everything b) k (range (tl b) 0 p) in let j := range b (S k) q in
      (sum (fst i) (fst j), sum (snd i) (snd j))
  end.

Lemma range_ok p : forall b k xs, inside b xs -> within (range b k p) (hd 0 xs ^ k * eval xs p).
Proof.
  induction p as [c | p IHp q IHq]; intros b k xs B; destruct (inside_ok _ _ B) as [X T]; cbn [range eval].
  - apply (raised_ok _ _ _ _ _ X). split; cbn; unfold Q2R; cbn; rewrite ?opp_IZR; lra.
  - specialize (IHp _ O _ T). rewrite Rmult_1_l in IHp.
    destruct (raised_ok _ k _ _ _ X IHp) as [P1 P2], (IHq _ (S k) _ B) as [Q1 Q2].
    split; [apply (under_le _ _ _ (sum_ok _ _ _ _ P1 Q1)) | apply (under_le _ _ _ (sum_ok _ _ _ _ P2 Q2))]; cbn; lra.
Qed.

Definition nonnegative (b : box) (p : poly) : bool := nonpositive (snd (range b 0 p)).

Lemma nonnegative_ok b xs : inside b xs -> forall p, nonnegative b p = true -> 0 <= eval xs p.
Proof. intros B p H. destruct (range_ok p _ O _ B) as [_ L%(nonpositive_ok _ _ H)]. cbn in L. lra. Qed.

Definition crossed (i : interval) : bool :=
  match i with (Some u, Some v) => negb (no_more (- v) u) | _ => false end.

Lemma crossed_ok b : forall xs, inside b xs -> existsb crossed b = false.
Proof.
  induction b as [| i b IH]; [reflexivity |]. intros xs [[U V] T]. cbn [existsb]. rewrite (IH _ T), orb_false_r.
  destruct i as [[u |] [v |]]; try reflexivity. cbn in *. pose proof (no_more_ok (- v) u) as L.
  destruct (no_more (- v) u); [reflexivity | rewrite Q2R_opp in L; lra].
Qed.

Fixpoint update (f : interval -> interval) (n : nat) (b : box) : box :=
  match n with O => f (hd everything b) :: tl b | S n => hd everything b :: update f n (tl b) end.

Lemma update_ok f n : forall b xs, (forall i, within i (nth n xs 0) -> within (f i) (nth n xs 0)) ->
  inside b xs -> inside (update f n b) xs.
Proof.
  induction n as [| n IH]; intros b xs F [X T]%inside_ok; (split; [| try apply IH]); trivial.
  - destruct xs; exact (F _ X).
  - destruct xs; [destruct n |]; exact F.
Qed.

Fixpoint constant (ts : terms) : option Z :=
  match ts with [] => Some 0%Z | (c, []) :: ts => option_map (Z.add c) (constant ts) | _ => None end.

Lemma constant_ok xs ts : forall c, constant ts = Some c -> value xs ts = IZR c.
Proof.
  induction ts as [| [a []] ts IH]; cbn; intros c H; [now inversion H | | discriminate].
  destruct (constant ts); inversion H. rewrite plus_IZR, (IH _ eq_refl). ring.
Qed.

(* If g >= 0 says a * x + c >= 0, with its terms in that order, put that in the interval of x. *)
Definition narrow (g : terms) (b : box) : box :=
  match g with
  | (a, [n]) :: rest =>
      match constant rest, a with
      | Some c, Zpos a => update (fun i => (fst i, tighter (c # a) (snd i))) (Z.to_nat n) b
      | Some c, Zneg a => update (fun i => (tighter (c # a) (fst i), snd i)) (Z.to_nat n) b
      | _, _ => b
      end
  | _ => b
  end.

Lemma narrow_ok g b xs : 0 <= value xs g -> inside b xs -> inside (narrow g b) xs.
Proof.
  assert (D : forall c a x, IZR (Zpos a) * x <= IZR c -> x <= Q2R (c # a)).
  { intros c a x H. pose proof (IZR_lt 0 (Zpos a) eq_refl) as A. apply (Rmult_le_reg_l _ _ _ A).
    unfold Q2R. cbn [Qnum Qden]. rewrite <- Rmult_assoc, Rinv_r_simpl_m; [exact H | now apply Rgt_not_eq]. }
  intros G B. destruct g as [| [a [| n []]] rest]; trivial. cbn [narrow value product] in *.
  destruct (constant rest) as [c |] eqn:E; trivial. rewrite (constant_ok _ _ _ E) in G.
  destruct a as [| a | a]; trivial; apply update_ok; trivial; intros i [U V]; split; trivial;
    (apply tighter_ok; [apply D | assumption]); [| change (IZR (Zneg a)) with (- IZR (Zpos a)) in G]; lra.
Qed.

End Intervals.
