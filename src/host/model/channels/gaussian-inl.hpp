// See equations-inl.hpp.

/// z = y + N(0, θ) for all but the wild readings.
template <typename Real>
struct OutlierLaw : LawWithoutShape {
  [[nodiscard]] CSBSD_EQUATION Real variance(RowCavity<Real> /*row*/) const { return level; }

  [[nodiscard]] CSBSD_EQUATION SoundReading<Real> weigh(RowCavity<Real> row) const {
    SoundReading<Real> sound{};
    GaussianPart<Real>(row, fill<Real>(1), level).add_to(sound, level);
    return sound;
  }

  Real level;
  Real shape;
};

/// The same for every reading, however far it lies out.
template <typename Real>
struct GaussianLaw : OutlierLaw<Real> {
  static constexpr double kParts = 0;

  [[nodiscard]] CSBSD_EQUATION SoundReading<Real> weigh(RowCavity<Real> row) const {
    GaussianPart<Real> part(row, fill<Real>(1), this->level);
    part.density = part.root;
    SoundReading<Real> sound{};
    part.add_to(sound, this->level);
    sound.log_factor = fill<Real>(-0.5F) * part.score;
    return sound;
  }
};
