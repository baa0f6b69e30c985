"""Textbook layouts. One is used only if it has exactly the circuit's connections.

``+`` is a junction, ``*`` one that shows its node's name, ``=`` ground, and g, d, s and b are the
ports. A word is the place of the element of that name; on a vertical run it starts in the run's
column. Runs that meet without a junction cross. Where an element is absent, a resistor, inductor
or line (R, L, t) leaves a wire, and any other leaves nothing.
"""

_ZERO_GM = """
g--+--Lg--+--Rg--*------+--Cgd--+-------+-----*--Rd--+--Ld--+--d
   |             |      |       |       |     |             |
   Cgp           |      Cgsi    |       |     |             Cdp
   |             |      |       |       |     |             |
   +             Cgs    *       gm      rds   Cds           +
   |             |      |       |       |     |             |
   Rgp           |      Rgsi    |       |     |             Rdp
   |             |      |       |       |     |             |
   |             +------+-------*-------+-----+             |
   |                            |                           |
   |                            Rs                          |
   |                            |                           |
   |                            +                           |
   |                            |                           |
   |                            Ls                          |
   |                            |                           |
   =                            =                           =
"""

_FET = """
       +-----------------------+--Cxt--+--Rxt--+--Lxt--+--------------------------------------+
       |                                                                                      |
       +----------------------------Cgdp------------------------------------------------------+
       |                                                                                      |
       |                       +------ggd------+                                              |
       |                       |               |                                              |
g-tfg--+-Lg--+-Rg--+-----+-----*--Cgd--+--Rgd--*-----+-----+-----+-----+-----+-Rdr-+-Rd-+-Ld--+-tfd-d
       |           |     |     |               |     |     |     |     |     |                |
       Cgp         Cgb   |     Cgs             |     |     |     |     |     Cjd              Cdp
       |           |     |     |               |     |     |     |     |     |                |
       +           +     ggs   *               gm    gml   gdl   gds   Cds   +                +
       |           |     |     |               |     |     |     |     |     |                |
       Rgp         Rgb   |     Ri              |     |     |     |     |     Rb               Rdp
       |           |     |     |               |     |     |     |     |     |                |
       +           =     +-----+-------*-------+-----+-----+-----+-----+-----+                +
       |                               |                                                      |
       Lgp                             Rs                                                     Ldp
       |                               |                                                      |
       =                               +-------+-Csp-+----Rsp----+                            =
                                       |                         |
                                       Ls                        |
                                       |                         |
                                       =                         =
"""

_FET_WITH_BODY = """
       +-------------------+-Cxt-+-Rxt-+-Lxt-+-----------------------------------------------+
       |                                                                                     |
       +----------------------Cgdp-----------------------------------------------------------+
       |                                                                                     |
       |                   +----ggd----+                                                     |
       |                   |           |                                                     |
g-tfg--+-Lg-+-Rg-+----+----*-Cgd-+-Rgd-*----+----+----+----+----+----+----+----+-Rdr-+-Rd-+Ld+-tfd-d
       |         |    |    |           |    |    |    |    |    |    |    |    |             |
       Cgp       |    |    Cgs         |    |    |    |    |    |    |    |    |             Cdp
       |         |    |    |           |    |    |    |    |    |    |    |    |             |
       +         Cgb  ggs  *           gm   Cm   gml  gmb  Cmb  gdl  gds  Cds  Cjd           +
       |         |    |    |           |    |    |    |    |    |    |    |    |             |
       Rgp       |    |    Ri          |    |    |    |    |    |    |    |    |             Rdp
       |         |    |    |           |    |    |    |    |    |    |    |    |             |
       +         +    +----*-----------+----+----+----+----+----+----+----+    +             +
       |         |         |           |    |    |                             |             |
       Lgp       |         |           Cjs  |    |                             |             Ldp
       |         |         |           |    |    |                             |             |
       =         Rgb       Rs          +    Cbs  Cmx                           Rdb           =
                 |         |           |    |    |                             |
                 |         |           Rsb  |    |                             |
                 |         |           |    |    |                             |
                 +---------|-----------*----+----+-----------------------------+
                           |           |
                           |           Rb
                           |           |
                           +-----------+----+Csp-+---Rsp---+
                           |                               |
                           Ls                              |
                           |                               |
                           =                               =
"""

_BULK_BIAS = """
g--+--Lg--+--Rg--+------*--Cgd--+------+------+------*------+--Rd--+--Ld--+--d
   |             |      |       |      |      |      |      |             |
   Cgp           |      Cgs     gm     gmb    Rch    Cds    |             Cdp
   |             |      |       |      |      |      |      |             |
   =             Cgb    +-------*------+------+------+      Cjd           =
                 |              |             |             |
                 |              Rs            |             |
                 |              |             |             |
                 |              +             Cjs           |
                 |              |             |             |
                 |              Ls            |             |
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
g--+--Lg--+--Rg--+-------------*--Cgd--+------+------+------*------+--Rd--+--Ld--+--d
   |             |             |       |      |      |      |      |             |
   Cgp           |             Cgs     gm     gmb    rds    Cds    |             Cdp
   |             |             |       |      |      |      |      |             |
   =             |             +-------*------+------+------+      |             =
                 |             |       |                           |
                 Cgb           Rs      Cjs                         Cjd
                 |             |       |                           |
                 |             +       +                           +
                 |             |       |                           |
                 |             Ls      +--Rsb--------*----Rdb------+
                 |             |                     |
                 |      +------+                     |
                 |      |      |                     |
                 |      Csp    s                     |
                 |      |                            |
                 |      =                            |
                 |                                   |
                 +-----------------------------------+
                                                     |
                                                     Rbb
                                                     |
                                                     +
                                                     |
                                                     Lb
                                                     |
                                                     +------+
                                                     |      |
                                                     b      Cbp
                                                            |
                                                            =
"""

_FOUR_TERMINAL = """
                                     +--Cgd0--+
                                     |        |
g-+-Lg-+-Rg--+-----+-----------*-----+--Cgd---+-----+-----+-----*-----+-----+--Rd--+-Ld-+--d
  |          |     |           |     |        |     |     |     |     |     |           |
  Cgp        |     |           Cgs0  Cgs      gm    gmb   gsd   Csdx  |     |           Cdp
  |          |     |           |     |        |     |     |     |     |     |           |
  =          |     Cgb         +-----+--------*-----+-----+-----+     Cbd   |           =
             |     |           |     |              |                 |     |
             Cgb0  |           Rs    Cjs            Cbs               |     Cjd
             |     |           |     |              |                 |     |
             |     |           +     +              |                 |     |
             |     |           |     |              |                 |     |
             |     |           Ls    |              |                 |     |
             |     |           |     |              |                 |     |
             |     |     +-----+     |              |                 |     |
             |     |     |     |     |              |                 |     |
             |     |     Csp   s     |              |                 |     |
             |     |     |           |              |                 |     |
             |     |     =           |              |                 |     |
             |     |                 |              |                 |     |
             |     +-----------------|--------------*-----------------+     |
             |                       |              |                       |
             |                       +----Rdsb_s----+--------Rdsb_d---------+
             |                       |                                      |
             |                       Rsb                                    Rdb
             |                       |                                      |
             +-----------------------+--------------+-----------------------+
                                                    |
                                                    Lb
                                                    |
                                                    +-----+
                                                    |     |
                                                    b     Cbp
                                                          |
                                                          =
"""

LAYOUTS = (_ZERO_GM, _BULK_BIAS, _SUBSTRATE_T, _FET, _FET_WITH_BODY, _FOUR_TERMINAL)
