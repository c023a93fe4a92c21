<?xml version="1.0" encoding="UTF-8"?>
<!--
  A 2 kg electric trainer of 1.6 m span, launched by hand. It is a typical aircraft, and no particular one.

  Its derivatives come from the textbook estimates written beside them, for this geometry:
    wing  S = 0.36 m2, b = 1.6 m, c = 0.225 m, AR = 7.1, lift slope 4.7 (5.1 with the tail)
    tail  S_t = 0.065 m2, l_t = 0.65 m, V_H = 0.52, lift slope a_t = 3.9
    fin   S_v = 0.03 m2, l_v = 0.66 m, V_V = 0.034, lift slope a_v = 3.0
  A control surface has the effectiveness tau = 0.55. Values with no formula are usual ones. All are per radian.
-->
<fdm_config name="ft-uav" version="2.0" release="PRODUCTION">
  <metrics>
    <wingarea unit="M2">0.36</wingarea>
    <wingspan unit="M">1.6</wingspan>
    <chord unit="M">0.225</chord>
    <location name="AERORP" unit="M"><x>0</x><y>0</y><z>0</z></location>
  </metrics>
  <mass_balance>
    <ixx unit="KG*M2">0.11</ixx>
    <iyy unit="KG*M2">0.12</iyy>
    <izz unit="KG*M2">0.22</izz>
    <emptywt unit="KG">2.0</emptywt>
    <location name="CG" unit="M"><x>0</x><y>0</y><z>0</z></location>
    <pointmass name="payload">
      <weight unit="KG">0</weight>
      <location unit="M"><x>0</x><y>0</y><z>0</z></location>
    </pointmass>
  </mass_balance>
  <ground_reactions/>
  <propulsion>
    <engine>
      <electric_engine name="motor"><power unit="WATTS">220</power></electric_engine>
      <thruster>
        <location unit="M"><x>-0.3</x><y>0</y><z>0</z></location>
        <sense>1</sense>
        <!-- 11 by 7 inches. Thrust falls with the square of the advance ratio and power with its fourth power. -->
        <propeller name="propeller" version="1.1">
          <ixx unit="KG*M2">0.0001</ixx>
          <diameter unit="IN">11</diameter>
          <numblades>2</numblades>
          <table name="C_THRUST" type="internal">
            <tableData>
              0.0   0.1050
              0.1   0.1033
              0.2   0.0981
              0.3   0.0895
              0.4   0.0774
              0.5   0.0619
              0.6   0.0429
              0.7   0.0204
              0.8  -0.0055
              0.9  -0.0348
              1.0  -0.0676
            </tableData>
          </table>
          <table name="C_POWER" type="internal">
            <tableData>
              0.0   0.0480
              0.1   0.0480
              0.2   0.0479
              0.3   0.0474
              0.4   0.0460
              0.5   0.0430
              0.6   0.0376
              0.7   0.0288
              0.8   0.0152
              0.9  -0.0045
              1.0  -0.0320
            </tableData>
          </table>
        </propeller>
      </thruster>
    </engine>
  </propulsion>
  <flight_control name="servos">
    <channel name="surfaces">
      <pure_gain name="fcs/elevator-command-rad"><input>fcs/elevator-cmd-norm</input><gain>0.35</gain></pure_gain>
      <actuator name="fcs/elevator-servo">
        <input>fcs/elevator-command-rad</input> <lag>30</lag> <rate_limit>6</rate_limit>
        <clipto><min>-0.35</min><max>0.35</max></clipto> <output>fcs/elevator-pos-rad</output>
      </actuator>
      <pure_gain name="fcs/aileron-command-rad"><input>fcs/aileron-cmd-norm</input><gain>0.35</gain></pure_gain>
      <actuator name="fcs/aileron-servo">
        <input>fcs/aileron-command-rad</input> <lag>30</lag> <rate_limit>6</rate_limit>
        <clipto><min>-0.35</min><max>0.35</max></clipto> <output>fcs/left-aileron-pos-rad</output>
      </actuator>
      <pure_gain name="fcs/rudder-command-rad"><input>fcs/rudder-cmd-norm</input><gain>0.44</gain></pure_gain>
      <actuator name="fcs/rudder-servo">
        <input>fcs/rudder-command-rad</input> <lag>30</lag> <rate_limit>6</rate_limit>
        <clipto><min>-0.44</min><max>0.44</max></clipto> <output>fcs/rudder-pos-rad</output>
      </actuator>
    </channel>
  </flight_control>
  <aerodynamics>
    <function name="aero/wing-cl">
      <table>
        <independentVar>aero/alpha-rad</independentVar>
        <tableData>
          -0.35  -0.50
          -0.20  -0.77
           0.00   0.25
           0.17   1.12
           0.22   1.25
           0.35   0.85
           1.57   0.00
        </tableData>
      </table>
    </function>
    <axis name="LIFT">
      <function name="aero/lift-wing"><product>
        <p>aero/qbar-area</p> <p>aero/wing-cl</p>
      </product></function>
      <!-- 2 a_t V_H -->
      <function name="aero/lift-q"><product>
        <p>aero/qbar-area</p> <p>aero/ci2vel</p> <p>velocities/q-aero-rad_sec</p> <v>4.1</v>
      </product></function>
      <!-- a_t tau S_t / S -->
      <function name="aero/lift-elevator"><product>
        <p>aero/qbar-area</p> <p>fcs/elevator-pos-rad</p> <v>0.39</v>
      </product></function>
    </axis>
    <axis name="DRAG">
      <function name="aero/drag-friction"><product>
        <p>aero/qbar-area</p> <v>0.04</v>
      </product></function>
      <!-- 1 / (pi e AR), with e = 0.8 -->
      <function name="aero/drag-induced"><product>
        <p>aero/qbar-area</p> <p>aero/wing-cl</p> <p>aero/wing-cl</p> <v>0.056</v>
      </product></function>
      <function name="aero/drag-sideslip"><product>
        <p>aero/qbar-area</p> <p>aero/beta-rad</p> <p>aero/beta-rad</p> <v>0.3</v>
      </product></function>
    </axis>
    <axis name="SIDE">
      <!-- -a_v S_v / S, and -0.05 for the fuselage -->
      <function name="aero/side-beta"><product>
        <p>aero/qbar-area</p> <p>aero/beta-rad</p> <v>-0.3</v>
      </product></function>
      <!-- a_v tau S_v / S -->
      <function name="aero/side-rudder"><product>
        <p>aero/qbar-area</p> <p>fcs/rudder-pos-rad</p> <v>0.14</v>
      </product></function>
    </axis>
    <axis name="ROLL">
      <!-- 4 degrees of dihedral -->
      <function name="aero/roll-beta"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/beta-rad</p> <v>-0.08</v>
      </product></function>
      <!-- a rectangular wing of this aspect ratio -->
      <function name="aero/roll-p"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/bi2vel</p> <p>velocities/p-aero-rad_sec</p> <v>-0.52</v>
      </product></function>
      <!-- C_L / 4 -->
      <function name="aero/roll-r"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/bi2vel</p> <p>velocities/r-aero-rad_sec</p> <p>aero/wing-cl</p> <v>0.25</v>
      </product></function>
      <function name="aero/roll-aileron"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>fcs/left-aileron-pos-rad</p> <v>0.22</v>
      </product></function>
    </axis>
    <axis name="PITCH">
      <function name="aero/pitch-zero"><product>
        <p>aero/qbar-area</p> <p>metrics/cbarw-ft</p> <v>0.04</v>
      </product></function>
      <!-- a static margin of 15% -->
      <function name="aero/pitch-alpha"><product>
        <p>aero/qbar-area</p> <p>metrics/cbarw-ft</p> <p>aero/alpha-rad</p> <v>-0.77</v>
      </product></function>
      <!-- -2 a_t V_H l_t / c -->
      <function name="aero/pitch-q"><product>
        <p>aero/qbar-area</p> <p>metrics/cbarw-ft</p> <p>aero/ci2vel</p> <p>velocities/q-aero-rad_sec</p> <v>-11.7</v>
      </product></function>
      <!-- the same times the downwash gradient, 0.42 -->
      <function name="aero/pitch-alphadot"><product>
        <p>aero/qbar-area</p> <p>metrics/cbarw-ft</p> <p>aero/ci2vel</p> <p>aero/alphadot-rad_sec</p> <v>-4.9</v>
      </product></function>
      <!-- -a_t V_H tau -->
      <function name="aero/pitch-elevator"><product>
        <p>aero/qbar-area</p> <p>metrics/cbarw-ft</p> <p>fcs/elevator-pos-rad</p> <v>-1.12</v>
      </product></function>
    </axis>
    <axis name="YAW">
      <!-- a_v V_V, and -0.02 for the fuselage -->
      <function name="aero/yaw-beta"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/beta-rad</p> <v>0.082</v>
      </product></function>
      <!-- -2 a_v V_V l_v / b, and -C_D0 / 4 -->
      <function name="aero/yaw-r"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/bi2vel</p> <p>velocities/r-aero-rad_sec</p> <v>-0.094</v>
      </product></function>
      <!-- -C_L / 8 -->
      <function name="aero/yaw-p"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>aero/bi2vel</p> <p>velocities/p-aero-rad_sec</p> <p>aero/wing-cl</p> <v>-0.125</v>
      </product></function>
      <function name="aero/yaw-aileron"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>fcs/left-aileron-pos-rad</p> <v>-0.01</v>
      </product></function>
      <!-- -a_v V_V tau -->
      <function name="aero/yaw-rudder"><product>
        <p>aero/qbar-area</p> <p>metrics/bw-ft</p> <p>fcs/rudder-pos-rad</p> <v>-0.056</v>
      </product></function>
    </axis>
  </aerodynamics>
</fdm_config>
