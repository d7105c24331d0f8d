#pragma once

#include "csbsd/error.hpp"
#include "csbsd/generate.hpp"
#include "csbsd/io.hpp"
#include "csbsd/matrix.hpp"
#include "csbsd/options.hpp"
#include "csbsd/plan.hpp"
#include "csbsd/result.hpp"
#include "csbsd/solver.hpp"
#include "csbsd/system.hpp"
