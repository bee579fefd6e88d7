\Problem name: BAKERY
\ A bakery's day: how many batches of each product bring the most profit?
\ Flour and butter are in kilograms, the oven and the bakers' work in hours.
Maximize
 PROFIT: 30 BREAD + 24 ROLLS + 50 PASTRY + 45 CAKE - 200
Subject To
 FLOUR: 10 BREAD + 5 ROLLS + 4 PASTRY + 2 CAKE <= 150
 BUTTER: ROLLS + 3 PASTRY + 2 CAKE <= 20
 OVEN: BREAD + 0.5 ROLLS + 0.5 PASTRY + 1.5 CAKE <= 16
 WORK: 24 <= BREAD + 2 ROLLS + 3 PASTRY + 2 CAKE <= 32
Bounds
 ROLLS >= 2
 CAKE <= 4
End
