"""Names that mean something in one of the formats that we write, or that look alike once that is taken out."""

ODD_NAMES = [
    *("a b", "a_b", "A_B", "a.b", "a\nb", "a\tb", "a__b", "a_b_2", " ", "x" * 3000, "x" * 3001),
    *('"', "'", "\\", "%s{0}", "1st", "d[3]", "d[3:0]", "../up", "µA", "señal", "入力", "出力"),
    *("$end", "#0", "<script>alert(1)</script>", '" onload="x', "=1+1", "'=1+1", "@a", "-a", "*/ --"),
    *("module", "entity", "t1"),
]
