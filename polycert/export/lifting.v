(* Each function meets the polynomial constraints that stand for it in a certificate. *)
Module Lifting.
Local Open Scope R_scope.

Lemma has_root k a : 0 <= a -> {t | 0 <= t /\ t ^ S k = a}.
Proof.
  intros A. destruct (IVT_cor (fun t => t ^ S k - a) 0 (1 + a)) as (t & [T _] & E); [| lra | | exists t; lra].
  - apply (continuity_minus (fun t => t ^ S k) (fun _ => a)); [| now apply continuity_const].
    apply derivable_continuous, derivable_pow.
  - assert (1 <= (1 + a) ^ k) by (apply pow_R1_Rle; lra). cbn [pow].
    assert (0 <= (1 + a) * (1 + a) ^ k - a) by nra. nra.
Qed.

(* The k-th root of a >= 0; see root_is. The library's Rpower is wrong at a = 0, and needs one more axiom. *)
Definition root (k : nat) (a : R) : R :=
  match Rle_dec 0 a with left A => proj1_sig (has_root (pred k) a A) | right _ => 0 end.

Lemma root_is k a t : t = root (S k) a -> a >= 0 -> t >= 0 /\ t ^ S k - a = 0.
Proof.
  intros -> A. unfold root. destruct (Rle_dec 0 a); [| lra]. cbn [pred].
  destruct (has_root k a _). cbn [proj1_sig]. lra.
Qed.

Lemma sqrt_is a t : t = sqrt a -> a >= 0 -> t >= 0 /\ t ^ 2 - a = 0.
Proof. intros -> A%Rge_le. pose proof (sqrt_pos a). pose proof (sqrt_sqrt a A). lra. Qed.

Lemma inverse_is a t : t = / a -> a <> 0 -> t * a - 1 = 0.
Proof. intros -> A. now field. Qed.

Lemma max_is a b t : t = Rmax a b -> t - a >= 0 /\ t - b >= 0 /\ (t - a) * (t - b) = 0.
Proof. intros ->. unfold Rmax. destruct (Rle_dec a b); lra. Qed.

Lemma min_is a b t : t = Rmin a b -> a - t >= 0 /\ b - t >= 0 /\ (a - t) * (b - t) = 0.
Proof. intros ->. unfold Rmin. destruct (Rle_dec a b); lra. Qed.

Lemma abs_is a t : t = Rabs a -> t - a >= 0 /\ t + a >= 0 /\ (t - a) * (t + a) = 0.
Proof. intros ->. unfold Rabs. destruct (Rcase_abs a); lra. Qed.

Lemma step_is a t : t = (if Rle_dec 0 a then 1 else 0) ->
  t - (1 - t) * a > 0 /\ t * a >= 0 /\ t * (t - 1) = 0 /\ exists k : Z, t = IZR k.
Proof. intros ->. destruct (Rle_dec 0 a); repeat split; try lra; eexists; reflexivity. Qed.

End Lifting.
