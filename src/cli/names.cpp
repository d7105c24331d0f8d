#include "cli/names.hpp"

namespace csbsd::cli {
namespace {

struct Spelling {
  std::string_view field;
  std::string_view flag;
  /// The field's name is also plain English, so it counts only as the subject of the message.
  bool subject_only = false;
};

constexpr auto kSpellings = std::to_array<Spelling>({
    {"Method::automatic", "--method auto"},
    {"Method::paper", "--method paper"},
    {"Method::moment", "--method moment"},
    {"Method::spectral", "--method spectral"},
    {"Method::joint", "--method joint"},
    {"Backend::cpu", "--backend cpu"},
    {"Backend::cuda", "--backend cuda"},
    {"MmseSolver::qr", "--mmse qr"},
    {"MmseSolver::conjugate_gradients", "--mmse cg"},
    {"NoiseModel::automatic", "--noise auto"},
    {"NoiseModel::gaussian", "--noise gaussian"},
    {"NoiseModel::outliers", "--noise outliers"},
    {"NoiseModel::relative", "--noise relative"},
    {"NoiseModel::counts", "--noise counts"},
    {"Basis::dct", "--basis dct"},
    {"Basis::wavelet", "--basis wavelet"},
    {"sparsity", "--sparsity"},
    {"sparsities", "--sparsity"},
    {"signal_std", "--signal-std"},
    {"noise_std", "--noise-std"},
    {"noise_stds", "--noise-std"},
    {"max_iterations", "--max-iterations"},
    {"mmse_solver", "--mmse"},
    {"skip_missing", "--skip-missing"},
    {"basis_matrix", "--basis"},
    {"the ceiling", "--ceiling"},
    {"and quantum", "and --quantum"},
    {"noise", "--noise", true},
    {"floor", "--floor", true},
    {"ceiling", "--ceiling", true},
    {"offset", "--offset", true},
    {"basis", "--basis", true},
    {"quantum", "--quantum", true},
    {"bins", "--bins", true},
    {"damping", "--damping", true},
    {"threads", "--threads", true},
    {"effort", "--effort", true},
    {"device", "--device", true},
    {"the column weight", "--weight", true},
});

bool in_word(char c) { return c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

bool word_at(std::string_view text, std::size_t at, std::string_view word) {
  const std::size_t end = at + word.size();
  return text.substr(at).starts_with(word) && (at == 0 || !in_word(text[at - 1])) &&
         (end == text.size() || !in_word(text[end]));
}

}  // namespace

std::string with_flag_names(std::string_view message) {
  std::string result;
  for (std::size_t at = 0; at < message.size();) {
    const auto* match = std::find_if(kSpellings.begin(), kSpellings.end(), [&](const Spelling& s) {
      return (at == 0 || !s.subject_only) && word_at(message, at, s.field);
    });
    if (match == kSpellings.end()) {
      result += message[at++];
    } else {
      result += match->flag;
      at += match->field.size();
    }
  }
  return result;
}

}  // namespace csbsd::cli
