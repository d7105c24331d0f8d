#pragma once

namespace csbsd::bench {

/// The commit that this program was built from, with "-dirty" after it if files had changed.
/// It is "unknown" outside a checkout.
const char* built_commit();

}  // namespace csbsd::bench
