#include <matio.h>
#include <pthread.h>

#include <array>
#include <mutex>

#include "host/io/late_library.hpp"
#include "host/io/matlab/mat_structure.hpp"
#include "host/io/matlab/mat_variable.hpp"
#include "host/io/number_type.hpp"
#include "host/io/text.hpp"

namespace csbsd::detail {
namespace {

struct Matio : LateLibrary {
  Matio() : LateLibrary(CSBSD_MATIO_LIBRARY, ".mat files") {}
  CSBSD_LATE_FUNCTION(Mat_LogInitFunc);
  CSBSD_LATE_FUNCTION(Mat_Open);
  CSBSD_LATE_FUNCTION(Mat_Close);
  CSBSD_LATE_FUNCTION(Mat_VarReadNextInfo);
  CSBSD_LATE_FUNCTION(Mat_VarReadDataAll);
  CSBSD_LATE_FUNCTION(Mat_VarFree);
};

const Matio& matio() {
  static const Matio library;
  return library;
}

using MatVariable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

/// matio's log, which would otherwise be printed. Only its first failure is kept.
thread_local std::array<char, 160> first_failure;

void log_failure(int level, char* message) {
  const bool failure = level == MATIO_LOG_LEVEL_ERROR || level == (MATIO_LOG_LEVEL_CRITICAL);
  if (!failure || first_failure[0] != 0) return;
  const std::string_view text = message;
  first_failure[text.substr(0, text.find('\n'))
                    .copy(first_failure.data(), first_failure.size() - 1)] = 0;
}

void require_sound(bool sound) {
  if (sound) return;
  reject("is a .mat file that is damaged or cut short", first_failure[0] != 0 ? ": " : "",
         first_failure.data());
}

NumberType number_type(matio_types type) {
  constexpr std::pair<matio_types, NumberType> kKnown[] = {
      {MAT_T_DOUBLE, {'f', 8}}, {MAT_T_SINGLE, {'f', 4}}, {MAT_T_INT8, {'i', 1}},
      {MAT_T_UINT8, {'u', 1}},  {MAT_T_INT16, {'i', 2}},  {MAT_T_UINT16, {'u', 2}},
      {MAT_T_INT32, {'i', 4}},  {MAT_T_UINT32, {'u', 4}}, {MAT_T_INT64, {'i', 8}},
      {MAT_T_UINT64, {'u', 8}}};
  for (const auto& [known, number] : kKnown) {
    if (known == type) return number;
  }
  return {};
}

std::vector<double> to_doubles(const matvar_t& variable, const void* data, std::size_t count) {
  std::vector<double> values(count);
  if (count > 0)
    number_type(variable.data_type).convert(static_cast<const char*>(data), count, values.data());
  return values;
}

Variable summary(const matvar_t& variable) {
  const bool sparse = variable.class_type == MAT_C_SPARSE;
  const bool dense = variable.class_type >= MAT_C_DOUBLE && variable.class_type <= MAT_C_UINT64;
  return {variable.name ? variable.name : "",
          {variable.dims, variable.dims + (variable.dims ? variable.rank : 0)},
          dense || sparse,
          sparse};
}

Contents sparse_contents(const matvar_t& variable, const Request& request) {
  const auto* sparse = static_cast<const mat_sparse_t*>(variable.data);
  require_sound(sparse && variable.rank == 2 && sparse->jc && sparse->njc == variable.dims[1] + 1);
  const std::size_t count = sparse->jc[sparse->njc - 1];
  require_sound(count <= sparse->nir && count <= sparse->ndata &&
                (count == 0 || (sparse->ir && sparse->data)));
  const auto as_signed = [](const mat_uint32_t* indices, std::size_t size) {
    return std::span(reinterpret_cast<const std::int32_t*>(indices), size);
  };
  return from_sparse(to_doubles(variable, sparse->data, count), request, [&](auto values) {
    return Matrix::from_csc(variable.dims[0], variable.dims[1], as_signed(sparse->jc, sparse->njc),
                            as_signed(sparse->ir, count), values);
  });
}

Contents read_values(mat_t* file, MatVariable variable, const Request& request) {
  const Variable about = summary(*variable);
  const Array shape = readable_shape(about);
  if (variable->isComplex != 0) reject(kComplexRefusal);
  require_sound(matio().Mat_VarReadDataAll(file, variable.get()) == 0 && first_failure[0] == 0);
  if (about.sparse) return sparse_contents(*variable, request);
  const std::size_t count = shape.rows * shape.columns;
  require_sound(count == 0 || (variable->data &&
                               variable->nbytes >= count * number_type(variable->data_type).size));
  std::vector<double> values = to_doubles(*variable, variable->data, count);
  variable.reset();
  return {.dense = from_columns(shape.rows, shape.columns, std::move(values))};
}

using MatFile = std::unique_ptr<mat_t, int (*)(mat_t*)>;

MatFile open_with_matio(const std::string& path) {
  matio().Mat_LogInitFunc("csbsd", log_failure);
  first_failure[0] = 0;
  MatFile file(matio().Mat_Open(path.c_str(), MAT_ACC_RDONLY), matio().Mat_Close);
  require_sound(file != nullptr);
  return file;
}

MatVariable next_variable(mat_t* file) {
  first_failure[0] = 0;
  MatVariable variable(matio().Mat_VarReadNextInfo(file), matio().Mat_VarFree);
  require_sound(variable || first_failure[0] == 0);
  first_failure[0] = 0;
  return variable;
}

Contents read_version_5(const Request& request) {
  const MatListing listing = list_mat_version_5(*open_file(request.path));
  return read_variable(listing.variables, request, [&](std::size_t index) {
    readable_shape(listing.variables[index]);
    return read_from_memory(
        [&](Sink& sink) {
          copy_mat_variable(*open_file(request.path), listing.places[index],
                            listing.variables[index].shape, sink);
        },
        [&](const std::string& path) {
          const MatFile file = open_with_matio(path);
          MatVariable variable = next_variable(file.get());
          require_sound(variable != nullptr);
          return read_values(file.get(), std::move(variable), request);
        });
  });
}

/// Neither matio nor HDF5 promises to serve two threads. Held across a fork, so that the child
/// never finds it locked.
std::mutex& mat_mutex() {
  static std::mutex mutex;
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
  return mutex;
}

}  // namespace

Contents read_mat(const Request& request) {
  const int version = marked_mat_version(open_file(request.path)->peek(kMatHeaderBytes));
  if (version == 0) return read_mat_version_4(request);
  const std::lock_guard lock(mat_mutex());
  return version == 7 ? read_mat_hdf5(request) : read_version_5(request);
}

}  // namespace csbsd::detail
