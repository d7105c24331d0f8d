#include "csbsd/result.hpp"
#include "host/base/checks.hpp"

namespace csbsd {
namespace {

void write_cause(Doubt doubt, detail::Message& text) {
  using Name = detail::OptionName;
  switch (doubt) {
    case Doubt::none:
      break;
    case Doubt::alike_columns:
      text << "the fit is sound, and its error bound is high only because an alike column would "
              "serve as well as the one chosen; the credible sets list the candidates";
      break;
    case Doubt::gaps:
      text << "what no measurement sees, such as a gap or a clipped peak, is filled in from the "
              "rest and may be far "
              "off; go by the deviations";
      break;
    case Doubt::noise:
      text << "the noise is large beside the signal, which leaves the error bound above -10 dB; go "
              "by the deviations and the probabilities, or average more measurements";
      break;
    case Doubt::few_rows:
      text << "no sparse signal stands out, so the predicted error is high; take more "
              "measurements, as there are too few for so many non-zeros or so much noise, or give "
              "a basis in which x is sparse";
      break;
    case Doubt::no_spare_rows:
      text << "the estimate leaves too few measurements to spare that could show their noise, so "
              "it takes them for exact; give "
           << Name{"noise_std"} << ", which is 0 if they are exact";
      break;
    case Doubt::inexact_matrix:
      text << "the residual is largest where the fit is, so the matrix is probably inexact, and "
              "the error bars have been widened; check its entries or, if the noise is a share of "
              "each value, give "
           << Name{"noise", "relative", "NoiseModel::relative"};
      break;
    case Doubt::correlated_noise:
      text << "the residual is alike in neighbouring rows, so the error bars have been widened; "
              "take off any drifting baseline, or try "
           << Name{"noise", "correlated", "NoiseModel::correlated"};
      break;
    case Doubt::possible_fault:
      text << "some elements cancel each other in all but a few measurements, which may as well be "
              "faulty; they have the large deviations, so check the measurements that they enter, "
              "and give any bad one as absent";
      break;
    case Doubt::large_residual:
      text << "the solve did not converge to the given noise level; leave " << Name{"noise_std"}
           << " out if it may be too low, or else there are too few measurements";
      break;
    case Doubt::unsettled:
      text << "the solve did not converge, and the estimate is the best one found; there may be "
              "too few measurements, or "
           << Name{"max_iterations"} << " may be too low";
      break;
    case Doubt::costly_route:
      text << "the estimate may be good, but the error bars cannot be trusted, since the columns "
              "overlap too much for the fast method; cut the problem into parts of up to 2,000 "
              "elements, and use "
           << Name{"method", "auto", "Method::automatic"};
      break;
    case Doubt::out_of_budget:
      text << "the solve did not converge, since the budget of work ran out; a larger "
           << Name{"effort"} << " may do better";
      break;
    case Doubt::short_of_memory:
      text << "the GPU had too little memory for a second try; "
           << Name{"backend", "cpu", "Backend::cpu"} << " may do better";
      break;
    case Doubt::nothing_measured:
      text << "nothing was measured, since the matrix is all zeros or every measurement is absent";
      break;
    case Doubt::cancelled:
      text << "the solve was cancelled before it could converge";
      break;
  }
}

}  // namespace

std::string explain(Doubt doubt,
                    const std::function<std::string(const InputError::Mention&)>& spell) {
  detail::Message text;
  write_cause(doubt, text);
  return spell ? text.error().message(spell) : text.text();
}

}  // namespace csbsd
