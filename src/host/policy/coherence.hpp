#pragma once

#include "csbsd/matrix.hpp"
#include "host/model/unit_matrix.hpp"

namespace csbsd::detail {

/// Edge messages take an element's rows for independent witnesses. How far does that hold?
enum class Coherence {
  low,    ///< Well enough for any signal.
  local,  ///< On the whole, but a few columns can stand in for another, so answers need a check.
  high,   ///< Not at all: the columns are alike, or their norms differ by far.
};

/// Samples the columns, and looks through all of them for two that have the same rows.
Coherence measure_coherence(const Matrix& matrix);

/// What the singular values of a dense A are like, by the cosines of a few columns with all.
enum class Spectrum {
  clustered,    ///< Most columns have a few near twins, on which VAMP diverges.
  general,      ///< VAMP suits them.
  independent,  ///< As those of independent entries, so AMP needs no eigenvectors.
};
Spectrum guess_spectrum(const UnitMatrix& matrix);

}  // namespace csbsd::detail
