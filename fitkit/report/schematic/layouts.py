"""Textbook layouts. One is used only if it has exactly the circuit's connections.

``+`` is a junction, ``*`` one that shows its node's name, ``=`` ground, and g, d, s and b are the
ports. A word is the place of the element of that name; on a vertical run it starts in the run's
column. Runs that meet without a junction cross. Where an element is absent, a resistor, inductor
or line (R, L, t) leaves a wire, and any other leaves nothing.
"""

_ZERO_GM = """
g--+--Rg--*------+--Cgd--+-------+-----*--Rd--+--d
   |      |      |       |       |     |      |
   Cgp    |      Cgsi    |       |     |      Cdp
   |      |      |       |       |     |      |
   +      Cgs    *       gm      rds   Cds    +
   |      |      |       |       |     |      |
   Rgp    |      Rgsi    |       |     |      Rdp
   |      |      |       |       |     |      |
   |      +------+-------*-------+-----+      |
   |                     |                    |
   |                     Rs                   |
   |                     |                    |
   =                     =                    =
"""

_FET = """
        +-------------------------+--Cxt--+---Rxt---+-Lxt-+-----------------------------------+
        |                                                                                     |
        +------------------------------Cgdp---------------------------------------------------+
        |                                                                                     |
        |                         +-------ggd-------+                                         |
        |                         |                 |                                         |
g--tfg--+--Lg--+--Rg--+-----+-----*--Cgd--+---Rgd---*-----+-----+-----+-----+-----+--Rd--+-Ld-+--tfd--d
        |             |     |     |                 |     |     |     |     |     |           |
        Cgp           Cgb   |     Cgs               |     |     |     |     |     Cjd         Cdp
        |             |     |     |                 |     |     |     |     |     |           |
        +             +     ggs   *                 gm    gml   gdl   gds   Cds   +           +
        |             |     |     |                 |     |     |     |     |     |           |
        Rgp           Rgb   |     Ri                |     |     |     |     |     Rb          Rdp
        |             |     |     |                 |     |     |     |     |     |           |
        +             =     +-----+-------*---------+-----+-----+-----+-----+-----+           +
        |                                 |                                                   |
        Lgp                               Rs                                                  Ldp
        |                                 |                                                   |
        =                                 +---------+-Csp-+-------Rsp-------+                 =
                                          |                                 |
                                          Ls                                |
                                          |                                 |
                                          =                                 =
"""

_BULK_BIAS = """
g--Rg--+------*--Cgd--+------+------+------*------+--Rd--d
       |      |       |      |      |      |      |
       |      Cgs     gm     gmb    Rch    Cds    |
       |      |       |      |      |      |      |
       Cgb    +-------*------+------+------+      Cjd
       |              |             |             |
       |              Rs            Cjs           |
       |              |             |             |
       |              =             |             |
       |                            |             |
       +---------------------*------+-------------+
                             |
                             Rb
                             |
                             +
                             |
                             Lprobe
                             |
                             =
"""

_SUBSTRATE_T = """
g--Rg--+------*--Cgd--+------+------+------*------+--Rd--d
       |      |       |      |      |      |      |
       |      Cgs     gm     gmb    rds    Cds    |
       |      |       |      |      |      |      |
       |      +-------*------+------+------+      |
       |      |       |                           |
       Cgb    Rs      Cjs                         Cjd
       |      |       |                           |
       |      s       +                           +
       |              |                           |
       |              +--Rsb--------*----Rdb------+
       |                            |
       +----------------------------+
                                    |
                                    Rbb
                                    |
                                    b
"""

_FOUR_TERMINAL = """
                          +--Cgd0--+
                          |        |
g--Rg--+-----+-----*------+--Cgd---+-----+-----+-----*-----+-----+--Rd--d
       |     |     |      |        |     |     |     |     |     |
       |     |     Cgs0   Cgs      gm    gmb   gsd   Csdx  |     |
       |     |     |      |        |     |     |     |     |     |
       |     Cgb   +------+--------*-----+-----+-----+     Cbd   |
       |     |     |      |              |                 |     |
       Cgb0  |     Rs     Cjs            Cbs               |     Cjd
       |     |     |      |              |                 |     |
       |     |     s      +              |                 |     |
       |     |            |              |                 |     |
       |     +------------|--------------*-----------------+     |
       |                  |              |                       |
       |                  +----Rdsb_s----+--------Rdsb_d---------+
       |                  |                                      |
       |                  Rsb                                    Rdb
       |                  |                                      |
       +------------------+--------------+-----------------------+
                                         |
                                         b
"""

LAYOUTS = (_ZERO_GM, _BULK_BIAS, _SUBSTRATE_T, _FET, _FOUR_TERMINAL)
