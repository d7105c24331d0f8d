#include "speed/speed_report.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "speed/lasso_tuning.hpp"

namespace csbsd::bench {
namespace {

double microseconds(const Measurement& of) {
  return 1e6 * of.timing.median / static_cast<double>(of.signals);
}

double speed_up(const Measurement& of, const Measurement& over) {
  return over.timing.median / of.timing.median;
}

std::string verdict(const Measurement& of, const Measurement& over) {
  if (is_tie(of.timing, over.timing)) return "tie";
  return speed_up(of, over) > 1 ? "faster" : "slower";
}

template <typename Figure>
double mean_of(const Measurement& of, const Figure& figure) {
  double sum = 0;
  for (const Summary& summary : of.summaries) sum += static_cast<double>(figure(summary));
  return sum / static_cast<double>(of.summaries.size());
}

void add_phases(const Measurement& of, Table& phases) {
  const double all = mean_of(of, [](const Summary& summary) {
    const PhaseSeconds& seconds = summary.seconds;
    return seconds.load + seconds.messages + seconds.fit + seconds.output;
  });
  for (const auto& phase : {std::pair{"load", &PhaseSeconds::load},
                            {"messages", &PhaseSeconds::messages},
                            {"fit", &PhaseSeconds::fit},
                            {"output", &PhaseSeconds::output}}) {
    const double seconds =
        mean_of(of, [&](const Summary& summary) { return summary.seconds.*phase.second; });
    phases.rows.push_back({of.work, of.method, static_cast<double>(of.threads), phase.first,
                           1e6 * seconds, seconds / all});
  }
}

}  // namespace

Document report_speed(const std::vector<Measurement>& measurements) {
  const auto on_one_thread = [&](const std::string& work, const std::string& method) {
    const auto found = std::ranges::find_if(measurements, [&](const Measurement& other) {
      return other.work == work && other.method == method && other.threads == 1;
    });
    return found == measurements.end() ? nullptr : &*found;
  };
  Table solves{.keys = {"work", "n", "signals", "signals_per_solve", "method", "threads",
                        "us_per_signal", "spread_percent", "iterations", "converged", "error_db",
                        "oracle_db", "lasso_us", "over_lasso", "over_one_thread"}};
  Table lassos{.keys = {"work", "us_per_signal", "error_db", "oracle_db", "setting"}};
  Table phases{.keys = {"work", "method", "threads", "phase", "us_per_signal", "share"}};
  Table threads{.keys = {"work", "method", "threads", "over_one_thread", "verdict"}};
  Table scaling{.keys = {"method", "from", "to", "times_as_long"}};
  Table race{.keys = {"work", "us_per_signal", "spread_percent", "error_db", "lasso_us",
                      "lasso_spread_percent", "lasso_error_db", "over_lasso", "verdict"}};
  Table headline{.keys = {"works", "geometric_mean", "worst_work", "worst_over_lasso", "verdict"}};
  double log_sum = 0;
  double counted = 0;
  double worst = HUGE_VAL;
  for (const Measurement& ours : measurements) {
    if (ours.method == "lasso") {
      lassos.rows.push_back({ours.work, microseconds(ours), ours.error_db, ours.oracle_db,
                             setting_text(ours.setting)});
      continue;
    }
    const Measurement& one = *on_one_thread(ours.work, ours.method);
    // The paper's method gets another problem.
    const Measurement* lasso =
        ours.threads == 1 && ours.method != "paper" ? on_one_thread(ours.work, "lasso") : nullptr;
    solves.rows.push_back(
        {ours.work, static_cast<double>(ours.columns), static_cast<double>(ours.signals),
         static_cast<double>(ours.signals_per_solve), ours.method,
         static_cast<double>(ours.threads), microseconds(ours), ours.timing.spread_percent(),
         mean_of(ours, [](const Summary& summary) { return summary.iterations; }),
         mean_of(ours, [](const Summary& summary) { return summary.status == Status::converged; }),
         ours.error_db, ours.oracle_db, lasso ? microseconds(*lasso) : NAN,
         lasso ? speed_up(ours, *lasso) : NAN, speed_up(ours, one)});
    add_phases(ours, phases);
    if (ours.threads > 1) {
      threads.rows.push_back({ours.work, ours.method, static_cast<double>(ours.threads),
                              speed_up(ours, one), verdict(ours, one)});
      continue;
    }
    if (const auto* small = on_one_thread("1e5", ours.method); small && ours.work == "1e6") {
      scaling.rows.push_back({ours.method, small->work, ours.work, speed_up(*small, ours)});
    }
    if (lasso == nullptr || ours.method != "learnt") continue;
    const double ratio = speed_up(ours, *lasso);
    race.rows.push_back({ours.work, microseconds(ours), ours.timing.spread_percent(), ours.error_db,
                         microseconds(*lasso), lasso->timing.spread_percent(), lasso->error_db,
                         ratio, verdict(ours, *lasso)});
    if (ours.role != Role::headline) continue;
    log_sum += std::log(ratio);
    ++counted;
    if (ratio < worst) {
      worst = ratio;
      headline.rows = {{0.0, 0.0, ours.work, ratio, verdict(ours, *lasso)}};
    }
    headline.rows[0][0] = counted;
    headline.rows[0][1] = std::exp(log_sum / counted);
  }

  return make_document(
      "Times include set-up, and are medians of runs that take turns. A spread is the distance "
      "between the quartiles. Errors are medians over the signals.",
      {{"solves", "Whole solves", solves},
       {"phases", "Phases, without the set-up", phases},
       {"lasso",
        "The Lasso. Its setting is its penalty, tolerance, fall, relaxation, use of gathers, refit "
        "sweeps and cut",
        lassos},
       {"threads", "Threads", threads},
       {"scaling", "Scaling, on one thread", scaling},
       {"race",
        "csbsd with nothing given, against the Lasso and its refit at their fastest setting within "
        "1 dB of their best error",
        race},
       {"headline", "Speed-up over the Lasso", headline}});
}

}  // namespace csbsd::bench
