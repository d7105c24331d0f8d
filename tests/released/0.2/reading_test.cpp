#include <gtest/gtest.h>

#include "problems.hpp"

namespace released {
namespace {

using namespace csbsd;
using ReleasedTables = InScratchFolder;
using Names = std::vector<std::string>;

DataFile table(const std::string& text, const ReadOptions& options = {},
               const std::string& column = "") {
  write_file("t.csv", text);
  return read_data_file("t.csv" + column, options);
}

TEST_F(ReleasedTables, AreMatchedByNameAndWrittenWithNames) {
  write_file("design.csv", "Pool,S1,S2,S3\nP1,1,0,1\nP2,0,1,1\nP3,1,1,0\n");
  const DataFile design = read_data_file("design.csv", {.as_matrix = true, .threads = 1});
  EXPECT_EQ(cells_of(design.matrix.value()), (Values{1, 0, 1, 0, 1, 1, 1, 1, 0}));
  EXPECT_TRUE(design.array.values.empty());
  EXPECT_EQ(design.labels.rows, (Names{"P1", "P2", "P3"}));
  EXPECT_EQ(design.labels.columns, (Names{"S1", "S2", "S3"}));
  EXPECT_FALSE(design.notes.empty());

  const ReadOptions ordered{.length = 3, .order = {.rows = design.labels.rows}};
  const DataFile loads = table("Pool,Ct,Load\nP2,x,4.1\nP1,y,0\nP3,z,5\n", ordered, ":Load");
  EXPECT_EQ(loads.array.values, (Values{0, 4.1, 5}));
  EXPECT_FALSE(loads.matrix.has_value());
  EXPECT_THROW(table("Pool,Load\nP2,4.1\nP1,0\nP4,5\n", ordered), InputError);
  EXPECT_THROW(table("Pool,Load\nP2,4.1\nP1,0\nP1,5\n", ordered), InputError);

  OutputFile output("found.csv", OutputFile::Content::array);
  output.write({3, 1, {0, 4.1, 0}}, {design.labels.columns, {"load"}});
  output.commit();
  EXPECT_EQ(text_of("found.csv"), "Name,load\nS1,0\nS2,4.1\nS3,0\n");
  EXPECT_EQ(read_data_file("found.csv").labels.rows, design.labels.columns);
}

TEST_F(ReleasedTables, ColumnsOfLabelsAreNoData) {
  const auto expect_labels = [](const std::string& text, const Names& names) {
    const DataFile file = table(text);
    EXPECT_EQ(file.array.values, (Values{1.5, 2.5})) << text;
    EXPECT_EQ(file.labels.rows, names) << text;
  };
  expect_labels("P1,1.5\nNTC,2.5\n", {"P1", "NTC"});
  expect_labels("When,Load\n2024-03-01,1.5\n2024-03-02,2.5\n", {"2024-03-01", "2024-03-02"});
  expect_labels("well,Load\n10,1.5\n2B,2.5\n", {"10", "2B"});
  expect_labels("Sample ID,Load\n7.1,1.5\n-3,2.5\n", {"7.1", "-3"});
  expect_labels(",Load\n0,1.5\n1,2.5\n", {});
  expect_labels("Name,Load\ncaf\xE9,1.5\nb,2.5\n", {"caf\xC3\xA9", "b"});
  EXPECT_EQ(table("Well,Plate,Load\nA1,1,1\nA1,2,2\nA2,2,3\n").labels.rows,
            (Names{"1 A1", "2 A1", "2 A2"}));
  EXPECT_EQ(table("# all columns are data\nPool,Load\n10,1.5\n14,2.5\n").array.values,
            (Values{10, 1.5, 14, 2.5}));
}

TEST_F(ReleasedTables, UntidyTextReadsAsTheCleanFile) {
  for (const char* text :
       {"1.5 -2\n3 4\n", "1.5\t-2\r\n3\t4\r\n", "1.5|-2\r3|4\r",
        "\xEF\xBB\xBF\"1.5\",\"-2\"\n\"3\",\"4\"\n", "1,5;-2\n3;4\n", "0.15D+1,\u22122\n3,4\n",
        "A title\n\na,b\nmV,mV\n1.5,-2 # note\n% note\n3,4\n", ",\n1.5,-2\n3,4\n,\n"}) {
    const Array array = table(text).array;
    EXPECT_EQ(array.values, (Values{1.5, -2, 3, 4})) << text;
    EXPECT_EQ(array.rows, 2U) << text;
  }
  EXPECT_EQ(table(std::string("\xFF\xFE"
                              "7\0\n\0"
                              "8\0",
                              8))
                .array.values,
            (Values{7, 8}));
  EXPECT_EQ(table("\"1,234.5\",2\n").array.values, (Values{1234.5, 2}));
  EXPECT_EQ(table("# a b\n1.5 2\n3 4\n", {}, ":b").array.values, (Values{2, 4}));
}

TEST_F(ReleasedTables, WhatCouldBeReadInTwoWaysIsRefused) {
  for (const char* text : {"1,5\n2,25\n", "\"1,234\"\n", "0,1,2\n4.5,1.5,2.5\n",
                           "time,a\n0.5,1.5\n0.7,2.5\n", "Mix,1001,1002\n1,1.5,2.5\n2,3.5,4.5\n",
                           ",a\n5,1.5\n3,2.5\n", "P1 0,5\nP2 1,5\n", "1.5,2\n,\n3.5,4\n",
                           "1.5\n#####\n2.5\n", "1.5,x,2\n1,2,3\n", "1.5,2\n3.5\n", "1.5\ninf\n"}) {
    EXPECT_THROW(table(text), InputError) << text;
  }
  EXPECT_THROW(table("row,col,value\n1,1,2.5\n2,2,1.5\n", {.as_matrix = true}), InputError);
}

TEST_F(ReleasedTables, AbsentCellsKeepTheirPlace) {
  for (const std::string word :
       {"", "NaN", "NA", "n/a", "null", "none", "missing", "-", "?", "Undetermined", "No Ct",
        "No Cq", "not detected", "n.d.", "#N/A", "#DIV/0!", "spilt"}) {
    const std::string text = "1.5,2\n3," + word + "\n5,6\n";
    const Values values = table(text, {.skip_missing = true}).array.values;
    EXPECT_TRUE(values.size() == 6 && std::isnan(values[3]) && values[4] == 5) << word;
    EXPECT_THROW(table(text), InputError) << word;
  }
  EXPECT_TRUE(
      std::isnan(table("1.5\n\n2.5\n", {.length = 3, .skip_missing = true}).array.values.at(1)));
  EXPECT_THROW(table("1.5\n>40\n", {.skip_missing = true}), InputError);
}

TEST_F(ReleasedTables, TheVariableThatWasReadIsNamed) {
  write_array("z.npz", {1, 3, {1, 2, 3}, true});
  write_matrix("A.mat", bernoulli_matrix(3, 4, 2, 1));
  EXPECT_EQ(read_data_file("z.npz", {.length = 3, .other_length = 4}).variable, "data");
  EXPECT_EQ(read_data_file("A.mat", {.as_matrix = true}).variable, "Phi");
  EXPECT_THROW(read_data_file("A.mat:other", {.as_matrix = true}), InputError);
}

}  // namespace
}  // namespace released
