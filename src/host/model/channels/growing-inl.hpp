// See equations-inl.hpp.

/// z = y + N(0, θ + g·|y|^p), where the shape is g. p is 1 for counts and 2 for relative noise.
template <typename Real, int kPower>
struct GrowingLaw {
  static constexpr double kParts = 1 + kPower;
  static constexpr int kShapeUnits = 2 - kPower;

  static float first_shape(double level) { return static_cast<float>(level); }
  /// Noise that is larger than the values themselves would let them be anything.
  CSBSD_RULE static float next_shape(float shape, NoiseSums<double> sums) {
    return static_cast<float>(clamped(shape * sums.ratio(), 1e-20, 1));
  }

  [[nodiscard]] CSBSD_EQUATION Real growth(RowCavity<Real> row) const {
    return shape * (kPower == 1 ? Abs(row.mean) : row.mean * row.mean);
  }
  [[nodiscard]] CSBSD_EQUATION Real variance(RowCavity<Real> row) const {
    return level + growth(row);
  }

  [[nodiscard]] CSBSD_EQUATION SoundReading<Real> weigh(RowCavity<Real> row) const {
    SoundReading<Real> sound{};
    const GaussianPart<Real> part(row, fill<Real>(1), variance(row));
    part.add_to(sound, level);
    part.tally(growth(row), sound.shape);
    return sound;
  }

  Real level;
  Real shape;
};
