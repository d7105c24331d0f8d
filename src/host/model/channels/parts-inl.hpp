// What the channels share. See equations-inl.hpp.

/// One Gaussian part of a law: weight · N(R; 0, u), with u its variance and the cavity's.
template <typename Real>
struct GaussianPart {
  CSBSD_EQUATION GaussianPart(RowCavity<Real> row, Real weight, Real variance)
      : root(rough_inverse_root(row.variance + variance)),
        precision(root * root),
        score(row.residual * row.residual * precision),
        density(IfThenElse(score < fill<Real>(100),
                           weight * root * power_of_two(fill<Real>(-kHalfLog2E) * score),
                           fill<Real>(0))) {}

  /// Adds to the sums of the step that scales this share v of u: Σ v/u and Σ v/u · R²/u.
  CSBSD_EQUATION void tally(Real share, NoiseSums<Real>& sums) const {
    const Real weight = density * (share * precision);
    sums = {sums.weight + weight, MulAdd(weight, score, sums.energy)};
  }

  /// `level` is the share of its variance that goes with θ.
  CSBSD_EQUATION void add_to(SoundReading<Real>& sound, Real level) const {
    sound.density = sound.density + density;
    sound.precision = MulAdd(density, precision, sound.precision);
    sound.pull_square = MulAdd(density * score, precision, sound.pull_square);
    tally(level, sound.level);
  }

  Real root;
  Real precision;  ///< 1/u
  Real score;      ///< R²/u
  Real density;
};

/// A law gives a sound reading's least `variance` at a cavity, and `weigh`s the reading. These are
/// its defaults for the rest.
struct LawWithoutShape {
  /// Its parts beyond Gaussian noise, each of which has to earn its place by evidence.
  static constexpr double kParts = 1;
  /// The shape has the units of z to this power.
  static constexpr int kShapeUnits = 0;
  /// For readings of unit power, with this much noise.
  static float first_shape(double /*level*/) { return 0; }
  static float next_shape(float shape, NoiseSums<double> /*sums*/) { return shape; }
};
