// See equations-inl.hpp.

/// z = y + N(0, 4^k·θ), where k = 0, 1, … has the chance (1 − ρ)·ρ^k, and the shape is ρ. The tails
/// fall by a power, as those of Student's t with ν = −log2 ρ. Past the last rung a reading is wild.
template <typename Real>
struct HeavyTailLaw : OutlierLaw<Real> {
  static constexpr double kParts = 1.25;
  static constexpr int kRungs = 5;

  static float first_shape(double /*level*/) { return 0.25F; }
  /// ρ = Σ k / Σ (k + 1), which stays where ν ≥ 1.
  CSBSD_RULE static float next_shape(float /*shape*/, NoiseSums<double> sums) {
    return static_cast<float>(clamped(sums.ratio(), 1e-3, 0.5));
  }

  [[nodiscard]] CSBSD_EQUATION SoundReading<Real> weigh(RowCavity<Real> row) const {
    SoundReading<Real> sound{};
    Real chance = fill<Real>(1) - this->shape;
    Real variance = this->level;
    for (int k = 0; k < kRungs; ++k) {
      const GaussianPart<Real> part(row, chance, variance);
      part.add_to(sound, variance);
      const Real rungs = fill<Real>(static_cast<float>(k)) * part.density;
      sound.shape = {sound.shape.weight + rungs + part.density, sound.shape.energy + rungs};
      chance = chance * this->shape;
      variance = variance * fill<Real>(4);
    }
    return sound;
  }
};
