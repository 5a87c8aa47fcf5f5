\ Meet the demands of four weeks. A week of production costs 30 to set up, and stock costs 2 a week.
Minimize
 cost: 30 setup1 + 30 setup2 + 30 setup3 + 30 setup4 + 2 stock1 + 2 stock2 + 2 stock3 + 2 stock4
Subject To
 week1: make1 - stock1 = 6
 week2: make2 + stock1 - stock2 = 4
 week3: make3 + stock2 - stock3 = 7
 week4: make4 + stock3 - stock4 = 5
 link1: make1 - 1e7 setup1 <= 0
 link2: make2 - 1e7 setup2 <= 0
 link3: make3 - 1e7 setup3 <= 0
 link4: make4 - 1e7 setup4 <= 0
Binaries
 setup1 setup2 setup3 setup4
End
