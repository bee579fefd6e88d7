* A bakery's day: how many batches of each product bring the most profit?
* Flour and butter are in kilograms, the oven and the bakers' work in hours.
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  FLOUR
 L  BUTTER
 L  OVEN
 G  WORK
COLUMNS
    BREAD     PROFIT             30.   FLOUR              10.
    BREAD     OVEN                1.   WORK                1.
    ROLLS     PROFIT             24.   FLOUR               5.
    ROLLS     BUTTER              1.   OVEN                .5
    ROLLS     WORK                2.
    PASTRY    PROFIT             50.   FLOUR               4.
    PASTRY    BUTTER              3.   OVEN                .5
    PASTRY    WORK                3.
    CAKE      PROFIT             45.   FLOUR               2.
    CAKE      BUTTER              2.   OVEN               1.5
    CAKE      WORK                2.
RHS
    STOCK     FLOUR             150.   BUTTER             20.
    STOCK     OVEN               16.   WORK               24.
    STOCK     PROFIT            200.
RANGES
    SHIFTS    WORK                8.
BOUNDS
 LO ORDERS    ROLLS               2.
 UP ORDERS    CAKE                4.
ENDATA
