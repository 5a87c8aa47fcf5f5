set_option autoImplicit false
set_option maxRecDepth 100000
set_option maxHeartbeats 0
set_option linter.unusedSectionVars false
set_option linter.unusedVariables false

/-! A checker of proofs by cases and identities, and the proof that it is sound.

The claim is denied, and each case then ends in an expression that is positive by its form, yet expands to 0. -/
noncomputable section
namespace Polycert
open Lean.Grind
attribute [local instance] Semiring.natCast Ring.intCast

/-- Horner form: `node a b` is a(x₁, x₂, …) + x₀ · b(x₀, x₁, …). -/
inductive Poly | zero | const (k : Int) | node (a b : Poly)

inductive Sign | zero | nonneg | pos | any

/-- `fact i` is the expression of the i-th latest fact. `quot a b w z` is a / b, with the hint that b · w = 1 + z,
where z is 0 by its form. -/
inductive Expr
  | num (n : Nat) | var (i : Nat) | fact (i : Nat) | neg (a : Expr)
  | add (a b : Expr) | sub (a b : Expr) | mul (a b : Expr) | div (a : Expr) (n : Nat) | pow (a : Expr) (n : Nat)
  | quot (a b w z : Expr)

/-- The quotient `poly / den`, and what is known of its sign. -/
structure Val where (sign : Sign) (poly : Poly) (den : Nat)

/-- `split` has the cases s ≥ 0 and s < 0, and `whole` has s ≥ 0 and s ≤ -1. -/
inductive Tree | leaf (e : Expr) | split (s : Expr) (yes no : Tree) | whole (s : Expr) (yes no : Tree)

/-- `inverse i d c e` says that xᵢ is d⁻¹. It gives xᵢ · d = 1, as d · c expands to the positive expression e. -/
inductive Premise | signed (s : Sign) (e : Expr) | inverse (i : Nat) (d c e : Expr)

-- The kernel runs bare recursors faster than it does definitions by `match`.
def Poly.shift (p : Poly) (k : Int) : Poly := p.rec (const k) (fun c => const (c.add k)) fun _ b a _ => node a b
def Poly.scale (p : Poly) (k : Int) : Poly := p.rec zero (fun c => const (c.mul k)) fun _ _ a b => node a b
def Poly.add (p : Poly) : Poly → Poly := p.rec (fun q => q) (fun k q => q.shift k)
  fun a b fa fb q => q.rec (node a b) (node a b).shift fun c d _ _ => node (fa c) (fb d)
def Poly.low (a : Poly) (fa : Poly → Poly) (q : Poly) : Poly :=
  q.rec zero (fun k => node (a.scale k) zero) fun c _ _ d => node (fa c) d
def Poly.mul (p : Poly) : Poly → Poly := p.rec (fun _ => zero) (fun k q => q.scale k) fun a _ fa fb q =>
  q.rec zero (fun k => node (a.scale k) (fb q)) fun c d _ _ => node (fa c) ((a.low fa d).add (fb q))
def Poly.isZero (p : Poly) : Bool := p.rec true (· == 0) fun _ _ a b => a && b
def Poly.var (i : Nat) : Poly := i.rec (node zero (const 1)) fun _ p => node p zero
def Poly.times (p : Poly) (n : Nat) : Poly := (n.beq 1).rec (p.scale (.ofNat n)) p

def Sign.add : Sign → Sign → Sign
  | zero, s | s, zero => s | any, _ | _, any => any | nonneg, nonneg => nonneg | _, _ => pos
def Sign.mul : Sign → Sign → Sign
  | zero, _ | _, zero => zero | any, _ | _, any => any | pos, pos => pos | _, _ => nonneg
def Sign.isZero (s : Sign) : Bool := s.rec true false false false
def Sign.isPos (s : Sign) : Bool := s.rec false false true false

def Val.num (n : Nat) : Val := ⟨bif n.beq 0 then .zero else .pos, .const (.ofNat n), 1⟩
def Val.var (i : Nat) : Val := ⟨.any, .var i, 1⟩
def Val.neg (a : Val) : Val := ⟨.any, a.poly.scale (-1), a.den⟩
def Val.add (a b : Val) : Val := let d := a.den.lcm b.den
  ⟨a.sign.add b.sign, (a.poly.times (d.div a.den)).add (b.poly.times (d.div b.den)), d⟩
def Val.mul (a b : Val) : Val := ⟨a.sign.mul b.sign, a.poly.mul b.poly, a.den.mul b.den⟩
def Val.div (a : Val) (n : Nat) : Val := bif n.beq 0 then num 0 else ⟨a.sign, a.poly, a.den.mul n⟩
def Val.as (a : Val) (s : Sign) : Val := ⟨s, a.poly, a.den⟩
def Val.pow (a : Val) (n : Nat) : Val := bif n.beq 2 then (a.mul a).as .nonneg else n.rec (num 1) fun _ p => p.mul a
def Val.same (a b : Val) : Bool := (a.add b.neg).poly.isZero

/-- The expansion of an expression, with the sign that its form shows. -/
def Expr.run (facts : List Val) (e : Expr) : Val :=
  e.rec .num .var (facts.getD · (.num 0)) (fun _ a => a.neg) (fun _ _ a b => a.add b) (fun _ _ a b => a.add b.neg)
    (fun _ _ a b => a.mul b) (fun _ n a => a.div n) (fun _ n a => a.pow n) fun _ _ _ _ a _ w _ => a.mul w

/-- Whether the hint of each quotient is right. -/
def Expr.valid (facts : List Val) (e : Expr) : Bool :=
  e.rec (fun _ => true) (fun _ => true) (fun _ => true) (fun _ a => a) (fun _ _ => and) (fun _ _ => and)
    (fun _ _ => and) (fun _ _ a => a) (fun _ _ a => a) fun _ b w z va vb vw vz =>
      va && vb && vw && vz && (z.run facts).sign.isZero
        && ((b.run facts).mul (w.run facts)).same ((Val.num 1).add (z.run facts))

def Expr.isWhole (integers : List Nat) (e : Expr) : Bool :=
  e.rec (fun _ => true) integers.contains (fun _ => false) (fun _ a => a) (fun _ _ => and) (fun _ _ => and)
    (fun _ _ => and) (fun _ _ _ => false) (fun _ _ a => a) fun _ _ _ _ _ _ _ _ => false

def Expr.isPos (facts : List Val) (e : Expr) : Bool := e.valid facts && (e.run facts).sign.isPos

def Tree.check (integers : List Nat) (t : Tree) : List Val → Bool :=
  t.rec (fun e facts => e.isPos facts && (e.run facts).poly.isZero)
    (fun s _ _ yes no facts =>
      s.valid [] && yes ((s.run []).as .nonneg :: facts) && no ((s.neg.run []).as .pos :: facts))
    fun s _ _ yes no facts => s.valid [] && s.isWhole integers
      && yes ((s.run []).as .nonneg :: facts) && no (((s.neg.sub (.num 1)).run []).as .nonneg :: facts)

def Premise.fact (facts : List Val) : Premise → Val
  | signed s e => (e.run facts).as s
  | inverse i d _ _ => ((((Expr.var i).mul d).sub (.num 1)).run facts).as .zero
def Premise.check (facts : List Val) : Premise → Bool
  | signed _ e => e.valid facts
  | inverse _ d c e => d.valid facts && c.valid facts && e.isPos facts && ((d.mul c).run facts).same (e.run facts)
def factsOf (ps : List Premise) : List Val := ps.rec [] fun p _ facts => p.fact facts :: facts
def checkAll (ps : List Premise) : Bool := ps.rec true fun p earlier ok => ok && p.check (factsOf earlier)

/-! What all that means, in a linearly ordered field. -/
variable {K : Type _} [Lean.Grind.Field K] [LE K] [LT K] [Std.IsLinearOrder K] [Std.LawfulOrderLT K] [OrderedRing K]

def Poly.eval : Poly → (Nat → K) → K
  | zero, _ => 0 | const k, _ => k | node a b, x => a.eval (fun i => x (i + 1)) + x 0 * b.eval x
def Sign.Holds : Sign → K → Prop | zero, a => a = 0 | nonneg, a => 0 ≤ a | pos, a => 0 < a | any, _ => True
def Val.Is (v : Val) (x : Nat → K) (a : K) : Prop := 0 < v.den ∧ v.poly.eval x = v.den * a ∧ v.sign.Holds a
def Expr.eval (x f : Nat → K) (e : Expr) : K :=
  e.rec (OfNat.ofNat ·) x f (fun _ a => -a) (fun _ _ a b => a + b) (fun _ _ a b => a - b) (fun _ _ a b => a * b)
    (fun _ n a => a / OfNat.ofNat n) (fun _ n a => a ^ n) fun _ _ _ _ a b _ _ => a / b
def Premise.Holds (x : Nat → K) : Premise → Prop
  | signed s e => ∀ f, s.Holds (e.eval x f)
  | inverse i d _ _ => ∀ f, x i = (d.eval x f)⁻¹
def Values (x f : Nat → K) (facts : List Val) : Prop := ∀ i, (facts.getD i (.num 0)).Is x (f i)
def Known (x : Nat → K) (facts : List Val) : Prop := ∃ f, Values x f facts
def Given (x : Nat → K) (ps : List Premise) : Prop := ∀ p ∈ ps, p.Holds x
def Whole (x : Nat → K) (integers : List Nat) : Prop := ∀ i ∈ integers, ∃ n : Int, x i = n

theorem shift_eval (p : Poly) (k : Int) (x : Nat → K) : (p.shift k).eval x = p.eval x + k := by
  induction p generalizing x <;> simp_all [Poly.shift, Poly.eval, Ring.intCast_add] <;> grind
theorem scale_eval (p : Poly) (k : Int) (x : Nat → K) : (p.scale k).eval x = p.eval x * k := by
  induction p generalizing x <;> simp_all [Poly.scale, Poly.eval, Ring.intCast_mul] <;> grind
theorem add_eval (p q : Poly) (x : Nat → K) : (p.add q).eval x = p.eval x + q.eval x := by
  induction p generalizing q x <;> cases q <;> simp_all [Poly.add, Poly.eval, shift_eval] <;> grind
theorem low_eval (a q : Poly) (f : Poly → Poly) (h : ∀ c (x : Nat → K), (f c).eval x = a.eval x * c.eval x)
    (x : Nat → K) : (a.low f q).eval x = a.eval (fun i => x (i + 1)) * q.eval x := by
  induction q <;> simp_all [Poly.low, Poly.eval, scale_eval] <;> grind
theorem mul_eval (p q : Poly) (x : Nat → K) : (p.mul q).eval x = p.eval x * q.eval x := by
  induction p generalizing q x with
  | node a b ha hb =>
    have := fun d => low_eval a d a.mul ha x
    cases q <;> simp_all [Poly.mul, Poly.eval, scale_eval, add_eval] <;> grind
  | _ => simp [Poly.mul, Poly.eval, scale_eval]; grind
theorem zero_eval (p : Poly) (x : Nat → K) (h : p.isZero) : p.eval x = 0 := by
  induction p generalizing x <;> simp_all [Poly.isZero, Poly.eval, Ring.intCast_zero] <;> grind
theorem var_eval (i : Nat) (x : Nat → K) : (Poly.var i).eval x = x i := by
  induction i generalizing x <;> simp_all [Poly.var, Poly.eval, Ring.intCast_one] <;> grind
theorem times_eval (p : Poly) (n : Nat) (x : Nat → K) : (p.times n).eval x = p.eval x * n := by
  cases h : n.beq 1 <;>
    simp_all [Poly.times, scale_eval, Ring.intCast_natCast, Semiring.natCast_one, Semiring.mul_one]

variable {x f : Nat → K} {u v : Val} {a b t : K} {facts : List Val} {ps : List Premise} {integers : List Nat}

theorem num_is (n : Nat) : (Val.num n).Is x (OfNat.ofNat n) := by
  refine ⟨Nat.one_pos, (Ring.intCast_ofNat (α := K) n).trans ?_, ?_⟩
  · simp [Val.num, Semiring.natCast_one, Semiring.one_mul]
  · cases n with
    | zero => rfl
    | succ n => exact Semiring.ofNat_eq_natCast (α := K) _ ▸ OrderedRing.pos_natCast_of_pos _ n.succ_pos
theorem var_is (i : Nat) : (Val.var i).Is x (x i) :=
  ⟨Nat.one_pos, (var_eval i x).trans (by simp [Val.var, Semiring.natCast_one, Semiring.one_mul]), trivial⟩
theorem neg_is (h : u.Is x a) : u.neg.Is x (-a) :=
  ⟨h.1, by have := h.2.1; simp [Val.neg, scale_eval, Ring.intCast_neg_one]; grind, trivial⟩
theorem add_is (h : u.Is x a) (k : v.Is x b) : (u.add v).Is x (a + b) := by
  obtain ⟨⟨h0, h1, h2⟩, k0, k1, k2⟩ := And.intro h k
  refine ⟨Nat.lcm_pos h0 k0, ?_, ?_⟩
  · have e (d : Nat) (h : d ∣ u.den.lcm v.den) : ((u.den.lcm v.den).div d : K) * d = u.den.lcm v.den :=
      Semiring.natCast_mul (α := K) .. ▸ congrArg _ (Nat.div_mul_cancel h)
    have := e _ (Nat.dvd_lcm_left ..); have := e _ (Nat.dvd_lcm_right ..)
    simp only [Val.add, add_eval, times_eval]; grind
  · clear h k h1 k1
    cases hs : u.sign <;> cases ks : v.sign <;> simp_all [Val.add, Sign.add, Sign.Holds] <;> grind
theorem sub_is (h : u.Is x a) (k : v.Is x b) : (u.add v.neg).Is x (a - b) :=
  Ring.sub_eq_add_neg a b ▸ add_is h (neg_is k)
theorem mul_is (h : u.Is x a) (k : v.Is x b) : (u.mul v).Is x (a * b) := by
  obtain ⟨⟨h0, h1, h2⟩, k0, k1, k2⟩ := And.intro h k
  refine ⟨Nat.mul_pos h0 k0, by simp [Val.mul, mul_eval, Semiring.natCast_mul]; grind, ?_⟩
  have := OrderedRing.mul_nonneg (a := a) (b := b); have := OrderedRing.mul_pos (a := a) (b := b)
  clear h k h1 k1
  cases hs : u.sign <;> cases ks : v.sign <;> simp_all [Val.mul, Sign.mul, Sign.Holds] <;> grind
theorem div_is (h : u.Is x a) (n : Nat) : (u.div n).Is x (a / OfNat.ofNat n) := by
  cases n with
  | zero => exact (Field.div_zero (x := a)).symm ▸ num_is 0
  | succ n =>
    have p := OrderedRing.pos_natCast_of_pos (R := K) _ n.succ_pos
    rw [Semiring.ofNat_eq_natCast (α := K), Field.div_eq_mul_inv]
    have k : Val.Is ⟨.pos, .const 1, n + 1⟩ x ((n + 1 : Nat) : K)⁻¹ := ⟨n.succ_pos,
      by simp only [Poly.eval, Ring.intCast_one]; rw [Field.mul_inv_cancel (by grind)],
      Field.IsOrdered.inv_pos_iff.2 p⟩
    have ⟨m0, m1, m2⟩ := mul_is h k
    refine ⟨m0, ?_, ?_⟩
    · simpa [Val.div, Val.mul, mul_eval, Poly.eval, Ring.intCast_one, Semiring.mul_one, Nat.beq] using m1
    · cases hs : u.sign <;> simp_all [Val.mul, Val.div, Sign.mul, Nat.beq]
theorem pow_is (h : u.Is x a) (n : Nat) : (u.pow n).Is x (a ^ n) := by
  unfold Val.pow; cases e : n.beq 2
  · clear e; induction n with
    | zero => exact Semiring.pow_zero a ▸ num_is 1
    | succ n ih => exact Semiring.pow_succ a n ▸ mul_is ih h
  · cases Nat.eq_of_beq_eq_true e
    exact ⟨(mul_is h h).1, Semiring.pow_two a ▸ (mul_is h h).2.1, OrderedRing.sq_nonneg⟩

theorem zero_of_poly (h : u.Is x a) (z : u.poly.isZero) : a = 0 := by
  have := OrderedRing.pos_natCast_of_pos (R := K) _ h.1
  have := Field.of_mul_eq_zero (h.2.1.symm.trans (zero_eval _ x z))
  grind
theorem eq_of_same (h : u.Is x a) (k : v.Is x b) (s : u.same v) : a = b := by
  have := zero_of_poly (sub_is h k) s; grind
theorem zero_of_sign (h : u.Is x a) (s : u.sign.isZero) : a = 0 := by
  have := h.2.2; cases e : u.sign <;> rw [e] at s this <;> first | exact this | cases s
theorem pos_of_sign (h : u.Is x a) (s : u.sign.isPos) : 0 < a := by
  have := h.2.2; cases e : u.sign <;> rw [e] at s this <;> first | exact this | cases s
theorem both {p q : Bool} (h : (p && q) = true) : p = true ∧ q = true := Bool.and_eq_true_iff.1 h

theorem run_is (k : Values x f facts) (e : Expr) (h : e.valid facts) : (e.run facts).Is x (e.eval x f) := by
  induction e with
  | num n => exact num_is n
  | var i => exact var_is i
  | fact i => exact k i
  | neg _ ha => exact neg_is (ha h)
  | add _ _ ha hb => exact add_is (ha (both h).1) (hb (both h).2)
  | sub _ _ ha hb => exact sub_is (ha (both h).1) (hb (both h).2)
  | mul _ _ ha hb => exact mul_is (ha (both h).1) (hb (both h).2)
  | div _ n ha => exact div_is (ha h) n
  | pow _ n ha => exact pow_is (ha h) n
  | quot a b w z ha hb hw hz =>
    have ⟨h, same⟩ := both h; have ⟨h, zero⟩ := both h; have ⟨h, vz⟩ := both h
    have ⟨h, vw⟩ := both h; have ⟨va, vb⟩ := both h
    have one := eq_of_same (mul_is (hb vb) (hw vw)) (add_is (num_is 1) (hz vz)) same
    rw [zero_of_sign (hz vz) zero, Semiring.add_zero] at one
    show Val.Is _ x (a.eval x f / b.eval x f)
    rw [Field.div_eq_mul_inv, ← Field.eq_inv_of_mul_eq_one (CommSemiring.mul_comm (b.eval x f) _ ▸ one)]
    exact mul_is (ha va) (hw vw)

theorem is_whole (w : Whole x integers) (e : Expr) (h : e.isWhole integers) : ∃ n : Int, e.eval x f = n := by
  induction e with
  | num n => exact ⟨OfNat.ofNat n, (Ring.intCast_ofNat n).symm⟩
  | var i => exact w i (List.contains_iff_mem.1 h)
  | neg _ ha => have ⟨m, a⟩ := ha h; exact ⟨-m, by rw [Ring.intCast_neg, ← a]; rfl⟩
  | pow _ k ha => have ⟨m, a⟩ := ha h; exact ⟨m ^ k, by rw [Ring.intCast_pow, ← a]; rfl⟩
  | add _ _ ha hb =>
    have ⟨m, a⟩ := ha (both h).1; have ⟨n, b⟩ := hb (both h).2
    exact ⟨m + n, by rw [Ring.intCast_add, ← a, ← b]; rfl⟩
  | sub _ _ ha hb =>
    have ⟨m, a⟩ := ha (both h).1; have ⟨n, b⟩ := hb (both h).2
    exact ⟨m - n, by rw [Ring.intCast_sub, ← a, ← b]; rfl⟩
  | mul _ _ ha hb =>
    have ⟨m, a⟩ := ha (both h).1; have ⟨n, b⟩ := hb (both h).2
    exact ⟨m * n, by rw [Ring.intCast_mul, ← a, ← b]; rfl⟩
  | _ => cases h
theorem whole_cases (n : Int) (h : a = n) : 0 ≤ a ∨ 0 ≤ -a - 1 := by
  rw [h]; by_cases c : 0 ≤ n
  · exact .inl (OrderedRing.nonneg_intCast_of_nonneg n c)
  · have := OrderedRing.nonneg_intCast_of_nonneg (R := K) (-n - 1) (by omega)
    rw [Ring.intCast_sub, Ring.intCast_neg, Ring.intCast_one] at this; exact .inr this

theorem no_values : Values x (fun _ => 0) [] := fun _ => num_is 0
theorem Known.cons (k : Known x facts) (r : u.Is x a) (s : Sign) (h : s.Holds a) : Known x (u.as s :: facts) :=
  have ⟨f, k⟩ := k
  ⟨fun | 0 => a | i + 1 => f i, fun | 0 => ⟨r.1, r.2.1, h⟩ | i + 1 => k i⟩

theorem refute (w : Whole x integers) (k : Known x facts) (t : Tree) (h : t.check integers facts) : False := by
  induction t generalizing facts with
  | leaf e =>
    have ⟨f, k⟩ := k; have ⟨h, zero⟩ := both h; have ⟨valid, pos⟩ := both h
    have := zero_of_poly (run_is k e valid) zero; have := pos_of_sign (run_is k e valid) pos
    grind
  | split s _ _ yes no =>
    have ⟨h, n⟩ := both h; have ⟨valid, y⟩ := both h; have r := run_is (x := x) no_values s valid
    by_cases c : 0 ≤ s.eval x fun _ => 0
    · exact yes (k.cons r .nonneg c) y
    · exact no (k.cons (neg_is r) .pos (show 0 < -s.eval x fun _ => 0 by grind)) n
  | whole s _ _ yes no =>
    have ⟨h, n⟩ := both h; have ⟨h, y⟩ := both h; have ⟨valid, whole⟩ := both h
    have r := run_is (x := x) no_values s valid; have ⟨m, e⟩ := is_whole (f := fun _ => 0) w s whole
    cases whole_cases m e with
    | inl c => exact yes (k.cons r .nonneg c) y
    | inr c => exact no (k.cons (sub_is (neg_is r) (num_is 1)) .nonneg c) n

theorem Given.known (g : Given x ps) (h : checkAll ps) : Known x (factsOf ps) := by
  induction ps with
  | nil => exact ⟨_, no_values⟩
  | cons p ps earlier =>
    have ⟨ok, check⟩ := both h; have holds := g p List.mem_cons_self
    have known := earlier (fun q m => g q (List.mem_cons_of_mem _ m)) ok; have ⟨f, k⟩ := known
    cases p with
    | signed s e => exact known.cons (run_is k e check) s (holds f)
    | inverse i d c e =>
      have ⟨h, same⟩ := both check; have ⟨h, pos⟩ := both h; have ⟨vd, vc⟩ := both h
      have re := run_is k e (both pos).1; have rd := run_is k d vd
      have product := eq_of_same (mul_is rd (run_is k c vc)) re same; have pos := pos_of_sign re (both pos).2
      have nonzero : d.eval x f ≠ 0 := fun z => by rw [← product, z] at pos; grind
      refine known.cons (sub_is (mul_is (var_is i) rd) (num_is 1)) .zero ?_
      show x i * d.eval x f - 1 = 0
      rw [holds f, Field.inv_mul_cancel nonzero]; grind

/-! What the last theorem applies. -/
theorem Given.nil (point : List K) : Given (point.getD · 0) [] := nofun
theorem Given.cons (g : Given x ps) (p : Premise) (h : p.Holds x) : Given x (p :: ps) :=
  List.forall_mem_cons.2 ⟨h, g⟩
theorem Whole.nil : Whole x [] := nofun
theorem Whole.cons (w : Whole x integers) (i : Nat) (h : ∃ n : Int, x i = n) : Whole x (i :: integers) :=
  List.forall_mem_cons.2 ⟨h, w⟩
theorem Given.refute (g : Given x ps) (t : Tree) (h : checkAll ps && t.check integers (factsOf ps))
    (w : Whole x integers) : False :=
  Polycert.refute w (g.known (both h).1) t (both h).2
theorem Given.same (g : Given x ps) (a b : Expr) (h : checkAll ps && a.valid (factsOf ps) && b.valid (factsOf ps)
    && (a.run (factsOf ps)).same (b.run (factsOf ps))) : ∃ f, a.eval x f = b.eval x f :=
  have ⟨h, same⟩ := both h; have ⟨h, vb⟩ := both h; have ⟨ok, va⟩ := both h; have ⟨f, k⟩ := g.known ok
  ⟨f, eq_of_same (run_is k a va) (run_is k b vb) same⟩

theorem of_ge (h : a ≥ b) : 0 ≤ a - b := by grind
theorem of_gt (h : a > b) : 0 < a - b := by grind
theorem of_eq (h : a = b) : a - b = 0 := by grind
theorem of_ne (h : a ≠ b) : 0 < (a - b) ^ 2 := OrderedRing.sq_pos (by grind)
theorem not_ge (h : ¬a ≥ b) : b > a := by grind
theorem not_gt (h : ¬a > b) : b ≥ a := by grind
theorem not_ne (h : ¬a ≠ b) : a = b := Classical.not_not.1 h
theorem of_abs (h : t ≥ 0 ∧ (t = a ∨ t = -a)) : t ≥ a ∧ t ≥ -a ∧ (t = a ∨ t = -a) := by grind
theorem of_max (h : t ≥ a ∧ t ≥ b ∧ (t = a ∨ t = b)) : 0 ≤ t - a ∧ 0 ≤ t - b ∧ (t - a) * (t - b) = 0 := by grind
theorem of_min (h : t ≤ a ∧ t ≤ b ∧ (t = a ∨ t = b)) : 0 ≤ a - t ∧ 0 ≤ b - t ∧ (a - t) * (b - t) = 0 := by grind
theorem of_step (h : a ≥ 0 ∧ t = 1 ∨ a < 0 ∧ t = 0) :
    0 < t - (1 - t) * a ∧ 0 ≤ t * a ∧ t * (t - 1) = 0 ∧ ∃ n : Int, t = n := by
  obtain ⟨h, rfl⟩ | ⟨h, rfl⟩ := h
  · exact ⟨by grind, by grind, by grind, 1, Ring.intCast_one.symm⟩
  · exact ⟨by grind, by grind, by grind, 0, Ring.intCast_zero.symm⟩
theorem exists_max (a b : K) : ∃ t, t ≥ a ∧ t ≥ b ∧ (t = a ∨ t = b) :=
  (Classical.em (a ≥ b)).elim (fun _ => ⟨a, by grind⟩) fun _ => ⟨b, by grind⟩
theorem exists_min (a b : K) : ∃ t, t ≤ a ∧ t ≤ b ∧ (t = a ∨ t = b) :=
  (Classical.em (a ≥ b)).elim (fun _ => ⟨b, by grind⟩) fun _ => ⟨a, by grind⟩
theorem exists_step (a : K) : ∃ t : K, a ≥ 0 ∧ t = 1 ∨ a < 0 ∧ t = 0 :=
  (Classical.em (a ≥ 0)).elim (fun _ => ⟨1, by grind⟩) fun _ => ⟨0, by grind⟩

end Polycert
end
