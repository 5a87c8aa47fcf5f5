(* The checker for a tree of cases, and the proof that it is sound. *)
Module Cases.
Import Bool Checker Intervals.
Local Open Scope R_scope.

(* What is known in a case: polynomials that are >= 0 and ones that are > 0, the latest first, and a box. *)
Record case := Case { facts : list terms; positives : list terms; ends : box }.

Definition meets (xs : list R) (c : case) : Prop :=
  Forall (fun g => 0 <= value xs g) (facts c) /\ Forall (fun g => 0 < value xs g) (positives c) /\ inside (ends c) xs.

Definition assume (g : terms) (c : case) : case := Case (g :: facts c) (positives c) (narrow g (ends c)).
Definition assume_strict (g : terms) (c : case) : case := Case (g :: facts c) (g :: positives c) (narrow g (ends c)).

Lemma assume_ok xs g c : 0 <= value xs g -> meets xs c -> meets xs (assume g c).
Proof. intros G (F & P & B). repeat split; [now constructor | exact P | now apply narrow_ok]. Qed.

Lemma assume_strict_ok xs g c : 0 < value xs g -> meets xs c -> meets xs (assume_strict g c).
Proof. intros G (F & P & B). pose proof (Rlt_le _ _ G). repeat split; [now constructor .. | now apply narrow_ok]. Qed.

Definition negated (s : terms) : terms := map (fun t => (Z.opp (fst t), snd t)) s.

Lemma negated_ok xs s rest : value xs (negated s ++ rest) = value xs rest - value xs s.
Proof. induction s as [| [c m] s IH]; cbn; [| unfold negated in IH; rewrite IH, opp_IZR]; ring. Qed.

Definition whole (x : R) : Prop := exists k : Z, x = IZR k.

Definition is_whole (ns : list Z) (s : terms) : bool :=
  forallb (fun t => forallb (fun i => existsb (Z.eqb i) ns) (snd t)) s.

Lemma is_whole_ok xs ns s : Forall (fun i => whole (nth (Z.to_nat i) xs 0)) ns -> is_whole ns s = true ->
  whole (value xs s).
Proof.
  intros N. induction s as [| [c m] s IH]; [now exists 0%Z |]. intros [M [k K]%IH]%andb_prop.
  assert (P : whole (product xs m)).
  { induction m as [| i m IHm]; [now exists 1%Z |].
    apply andb_prop in M as [(j & J & ->%Z.eqb_eq)%existsb_exists [b B]%IHm].
    destruct (proj1 (Forall_forall _ _) N _ J) as [a A]. exists (a * b)%Z. cbn [product]. now rewrite mult_IZR, A, B. }
  destruct P as [p P]. exists (c * p + k)%Z. cbn [value]. now rewrite plus_IZR, mult_IZR, P, K.
Qed.

Fixpoint strict_product (ps : list terms) (used : list Z) (k : Z) : poly :=
  match used with
  | [] => Const (Zpos (Z.to_pos k))
  | i :: used => mul (of_terms (nth (Z.to_nat i) ps [(1%Z, [])])) (strict_product ps used k)
  end.

Lemma strict_product_ok xs ps used k : Forall (fun g => 0 < value xs g) ps -> 0 < eval xs (strict_product ps used k).
Proof.
  intros P. induction used as [| i used IH]; cbn [strict_product]; [now apply IZR_lt |].
  rewrite mul_ok, of_terms_ok. apply Rmult_lt_0_compat; [| exact IH].
  apply (Forall_nth_default _ _ _ _ P). cbn. lra.
Qed.

(* The sides of a leaf are >= 0 by interval arithmetic. Its blocks count them first, and then the facts of its case. *)
Inductive entry :=
| Split (s : terms)
| WholeSplit (s : terms)
| Bounded (sides : list terms) (l : leaf)
| Empty (sides : list terms) (k : Z) (used : list Z) (ss : list block) (ts : multiples).

Definition are_sides (c : case) (sides : list terms) : bool :=
  forallb (fun g => nonnegative (ends c) (of_terms g)) sides.

Lemma are_sides_ok xs c sides : meets xs c -> are_sides c sides = true ->
  Forall (fun g => 0 <= value xs g) (sides ++ facts c).
Proof.
  intros (F & _ & B). induction sides as [| g sides IH]; [trivial |]. intros [G H%IH]%andb_prop.
  constructor; [rewrite <- of_terms_ok; exact (nonnegative_ok _ _ B _ G) | exact H].
Qed.

Section Tree.
Variables (t : target) (hs : list terms) (ns : list Z).

Definition closes (c : case) (e : entry) : bool :=
  if existsb crossed (ends c) then true else
  match e with
  | Bounded sides l => are_sides c sides && holds (nonnegative (ends c)) t (sides ++ facts c) hs l
  | Empty sides k used ss ts =>
      let p := scale (-1) (strict_product (positives c) used k) in
      are_sides c sides && nonnegative (ends c) (less (sides ++ facts c) hs p ss ts)
  | _ => false
  end.

(* The entries are the tree in prefix order, and cs are the cases that still need a proof. *)
Fixpoint run (cs : list case) (es : list entry) : bool :=
  match es, cs with
  | _, [] => true
  | [], _ => false
  | Split s :: es, c :: cs => run (assume s c :: assume_strict (negated s ++ []) c :: cs) es
  | WholeSplit s :: es, c :: cs =>
      if is_whole ns s then run (assume s c :: assume (negated s ++ [((-1)%Z, [])]) c :: cs) es else false
  | e :: es, c :: cs => if closes c e then run cs es else false
  end.

Variable xs : list R.
Hypothesis Hh : Forall (fun h => value xs h = 0) hs.
Hypothesis Hn : Forall (fun i => whole (nth (Z.to_nat i) xs 0)) ns.

Lemma closes_ok c e : closes c e = true -> meets xs c -> reached xs t.
Proof.
  intros H M. pose proof M as (_ & P & B). unfold closes in H. rewrite (crossed_ok _ _ B) in H.
  destruct e as [| | sides l | sides k used ss ts]; try discriminate;
    apply andb_prop in H as [G%(are_sides_ok _ _ _ M) H].
  - exact (holds_ok _ _ _ _ _ _ (nonnegative_ok _ _ B) H G Hh).
  - apply (nonnegative_ok _ _ B), (fun H => Rle_trans _ _ _ H (less_ok xs _ _ _ _ _ G Hh)) in H.
    rewrite scale_ok in H. pose proof (strict_product_ok xs _ used k P). lra.
Qed.

Lemma run_ok es : forall cs, run cs es = true -> Exists (meets xs) cs -> reached xs t.
Proof.
  induction es as [| e es IH]; intros [| c cs] H E; try discriminate; try now apply Exists_nil in E.
  apply Exists_cons in E. destruct e as [s | s | |]; cbn [run] in H.
  3, 4: destruct (closes c _) eqn:C; [| discriminate].
  3, 4: destruct E as [M | E]; [exact (closes_ok _ _ C M) | exact (IH _ H E)].
  - apply (IH _ H). destruct E as [M | E]; [| now do 2 right].
    destruct (Rle_dec 0 (value xs s)); [left; now apply assume_ok | right; left].
    apply assume_strict_ok; [rewrite negated_ok; cbn; lra | exact M].
  - destruct (is_whole ns s) eqn:W; [apply (IH _ H) | discriminate]. destruct E as [M | E]; [| now do 2 right].
    destruct (is_whole_ok _ _ _ Hn W) as [k K], (Z_le_gt_dec 0 k) as [L | L].
    + left. apply assume_ok; [rewrite K; now apply IZR_le | exact M].
    + right; left. apply assume_ok; [| exact M]. apply Z.gt_lt, Z.lt_le_pred, IZR_le in L.
      rewrite negated_ok, K. cbn in *. lra.
Qed.

End Tree.

Definition covers (t : target) (ps gs hs : list terms) (ns : list Z) (es : list entry) : bool :=
  run t hs ns [fold_right assume_strict (fold_right assume (Case [] [] []) gs) ps] es.

Theorem sound xs t ps gs hs ns es : covers t ps gs hs ns es = true ->
  Forall (fun g => 0 < value xs g) ps -> Forall (fun g => 0 <= value xs g) gs -> Forall (fun h => value xs h = 0) hs ->
  Forall (fun i => whole (nth (Z.to_nat i) xs 0)) ns -> reached xs t.
Proof.
  intros H P G Hh Hn. apply (run_ok _ _ _ _ Hh Hn _ _ H). left. clear H.
  induction P; [| now apply assume_strict_ok]. induction G; [repeat constructor | now apply assume_ok].
Qed.

End Cases.
