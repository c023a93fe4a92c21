<?xml version='1.0' encoding='UTF-8'?>
<system name="autopilot">
  <!-- Follows guidance/*. An integrator stops while it would wind up. -->
  <property value="0">autopilot/throttle-manual-value</property>
  <property value="0">autopilot/rudder-manual-value</property>
  <property value="0">autopilot/aileron-manual-value</property>
  <property value="0">autopilot/elevator-manual-value</property>
  <property value="0">autopilot/throttle-manual</property>
  <property value="0">autopilot/rudder-manual</property>
  <property value="0">autopilot/aileron-manual</property>
  <property value="0">autopilot/elevator-manual</property>
  <channel name="speeds" execute="site/every-5">
    <fcs_function name="autopilot/true-speed-mps">
      <function>
        <max>
          <product>
            <property>velocities/vt-fps</property>
            <value>0.3048</value>
          </product>
          <value>1</value>
        </max>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/calibrated-speed-mps">
      <function>
        <product>
          <property>velocities/vc-fps</property>
          <value>0.3048</value>
        </product>
      </function>
    </fcs_function>
  </channel>
  <channel name="altitude and glide path" execute="site/every-5">
    <fcs_function name="autopilot/climb-command-mps">
      <function>
        <sum>
          <property>guidance/climb-rate-mps</property>
          <min>
            <max>
              <product>
                <difference>
                  <property>guidance/altitude-m</property>
                  <product>
                    <property>position/h-sl-ft</property>
                    <value>0.3048</value>
                  </product>
                </difference>
                <value>0.3</value>
              </product>
              <product>
                <property>autopilot/true-speed-mps</property>
                <value>-0.1</value>
              </product>
            </max>
            <product>
              <property>autopilot/true-speed-mps</property>
              <value>0.1</value>
            </product>
          </min>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/path-error-rad">
      <function>
        <quotient>
          <sum>
            <property>autopilot/climb-command-mps</property>
            <product>
              <property>velocities/v-down-fps</property>
              <value>0.3048</value>
            </product>
          </sum>
          <property>autopilot/true-speed-mps</property>
        </quotient>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/trim-alpha-rad">
      <function>
        <table>
          <independentVar lookup="row">guidance/speed-mps</independentVar>
          <tableData>
34.8  0.151843644924
41.2  0.0747000919854
48.8  0.0240855436775
57.9  -0.0131772358526
68.6  -0.0396189740203
81.3  -0.058643062867
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/turn-pitch-rate-radps">
      <function>
        <product>
          <property>velocities/r-rad_sec</property>
          <tan>
            <property>attitude/phi-rad</property>
          </tan>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/alpha-margin-rad">
      <function>
        <difference>
          <value>0.219911485751</value>
          <property>aero/alpha-rad</property>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/alpha-margin-soon-rad">
      <function>
        <difference>
          <property>autopilot/alpha-margin-rad</property>
          <min>
            <max>
              <product>
                <difference>
                  <property>velocities/q-rad_sec</property>
                  <property>autopilot/turn-pitch-rate-radps</property>
                </difference>
                <value>0.5</value>
              </product>
              <value>0</value>
            </max>
            <value>0.0488692190558</value>
          </min>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/highest-pitch-rad">
      <function>
        <sum>
          <property>attitude/theta-rad</property>
          <min>
            <property>autopilot/alpha-margin-soon-rad</property>
            <product>
              <property>autopilot/alpha-margin-soon-rad</property>
              <value>3</value>
            </product>
          </min>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/path-integral-rate">
      <function>
        <product>
          <property>autopilot/path-error-rad</property>
          <value>0.3</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/path-integral-hold">
      <function>
        <or>
          <or>
            <and>
              <gt>
                <property>autopilot/path-unlimited</property>
                <property>autopilot/highest-pitch-rad</property>
              </gt>
              <gt>
                <property>autopilot/path-integral-rate</property>
                <value>0</value>
              </gt>
            </and>
            <and>
              <lt>
                <property>autopilot/path-unlimited</property>
                <value>-0.35</value>
              </lt>
              <lt>
                <property>autopilot/path-integral-rate</property>
                <value>0</value>
              </lt>
            </and>
          </or>
          <or>
            <gt>
              <property>guidance/escaping</property>
              <value>0</value>
            </gt>
            <gt>
              <property>autopilot/elevator-manual</property>
              <value>0</value>
            </gt>
          </or>
        </or>
      </function>
    </fcs_function>
    <pid name="autopilot/path-integral">
      <input>autopilot/path-integral-rate</input>
      <ki type="rect">5</ki>
      <trigger>autopilot/path-integral-hold</trigger>
    </pid>
    <fcs_function name="autopilot/path-unlimited">
      <function>
        <sum>
          <property>autopilot/trim-alpha-rad</property>
          <quotient>
            <property>autopilot/climb-command-mps</property>
            <property>autopilot/true-speed-mps</property>
          </quotient>
          <property>autopilot/path-error-rad</property>
          <property>autopilot/path-integral</property>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/pitch-command-rad">
      <function>
        <ifthen>
          <gt>
            <property>guidance/escaping</property>
            <value>0</value>
          </gt>
          <min>
            <property>guidance/escape-pitch-rad</property>
            <sum>
              <property>attitude/theta-rad</property>
              <property>autopilot/alpha-margin-rad</property>
            </sum>
          </min>
          <min>
            <max>
              <property>autopilot/path-unlimited</property>
              <value>-0.35</value>
            </max>
            <property>autopilot/highest-pitch-rad</property>
          </min>
        </ifthen>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/pitch-gain">
      <function>
        <value>-8</value>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/pitch-rate-gain">
      <function>
        <table>
          <independentVar lookup="row">autopilot/calibrated-speed-mps</independentVar>
          <tableData>
34.8  -0.451
41.2  -0.38
48.8  -0.319
57.9  -0.226
68.6  -0.19
81.3  -0.16
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/trim-elevator">
      <function>
        <table>
          <independentVar lookup="row">guidance/speed-mps</independentVar>
          <tableData>
34.8  -0.314
41.2  -0.154
48.8  -0.049
57.9  0.096
68.6  0.284
81.3  0.417
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/elevator-integral-rate">
      <function>
        <product>
          <property>autopilot/pitch-gain</property>
          <difference>
            <property>autopilot/pitch-command-rad</property>
            <property>attitude/theta-rad</property>
          </difference>
          <value>0.3</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/elevator-integral-hold">
      <function>
        <or>
          <or>
            <and>
              <gt>
                <property>autopilot/elevator-unlimited</property>
                <value>1</value>
              </gt>
              <gt>
                <property>autopilot/elevator-integral-rate</property>
                <value>0</value>
              </gt>
            </and>
            <and>
              <lt>
                <property>autopilot/elevator-unlimited</property>
                <value>-1</value>
              </lt>
              <lt>
                <property>autopilot/elevator-integral-rate</property>
                <value>0</value>
              </lt>
            </and>
          </or>
          <gt>
            <property>autopilot/elevator-manual</property>
            <value>0</value>
          </gt>
        </or>
      </function>
    </fcs_function>
    <pid name="autopilot/elevator-integral">
      <input>autopilot/elevator-integral-rate</input>
      <ki type="rect">5</ki>
      <trigger>autopilot/elevator-integral-hold</trigger>
    </pid>
    <fcs_function name="autopilot/elevator-unlimited">
      <function>
        <sum>
          <difference>
            <sum>
              <property>autopilot/trim-elevator</property>
              <product>
                <property>autopilot/pitch-gain</property>
                <property>autopilot/pitch-command-rad</property>
              </product>
              <product>
                <property>autopilot/pitch-rate-gain</property>
                <property>autopilot/turn-pitch-rate-radps</property>
              </product>
            </sum>
            <sum>
              <product>
                <property>autopilot/pitch-gain</property>
                <property>attitude/theta-rad</property>
              </product>
              <product>
                <property>autopilot/pitch-rate-gain</property>
                <property>velocities/q-rad_sec</property>
              </product>
            </sum>
          </difference>
          <property>autopilot/elevator-integral</property>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/elevator-held">
      <function>
        <sum>
          <property>autopilot/elevator-unlimited</property>
          <product>
            <property>autopilot/pitch-gain</property>
            <property>attitude/theta-rad</property>
          </product>
          <product>
            <property>autopilot/pitch-rate-gain</property>
            <property>velocities/q-rad_sec</property>
          </product>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/trim-aileron">
      <function>
        <table>
          <independentVar lookup="row">guidance/speed-mps</independentVar>
          <tableData>
34.8  0.121
41.2  0.082
48.8  0.06
57.9  0.052
68.6  0.048
81.3  0.052
</tableData>
        </table>
      </function>
    </fcs_function>
  </channel>
  <channel name="heading" execute="site/every-5">
    <fcs_function name="autopilot/heading-offset-rad">
      <function>
        <difference>
          <property>guidance/heading-rad</property>
          <property>attitude/psi-rad</property>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/bank-command-rad">
      <function>
        <min>
          <max>
            <atan>
              <product>
                <sum>
                  <property>guidance/turn-rate-radps</property>
                  <product>
                    <atan2>
                      <sin>
                        <property>autopilot/heading-offset-rad</property>
                      </sin>
                      <cos>
                        <property>autopilot/heading-offset-rad</property>
                      </cos>
                    </atan2>
                    <value>0.159</value>
                  </product>
                </sum>
                <property>autopilot/true-speed-mps</property>
                <value>0.101971621298</value>
              </product>
            </atan>
            <value>-0.872664625997</value>
          </max>
          <value>0.872664625997</value>
        </min>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/roll-gain">
      <function>
        <value>4</value>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/roll-rate-gain">
      <function>
        <table>
          <independentVar lookup="row">autopilot/calibrated-speed-mps</independentVar>
          <tableData>
34.8  2.53
41.2  2.13
48.8  1.79
57.9  1.27
68.6  1.07
81.3  0.899
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/aileron-integral-rate">
      <function>
        <product>
          <property>autopilot/roll-gain</property>
          <difference>
            <property>autopilot/bank-command-rad</property>
            <property>attitude/phi-rad</property>
          </difference>
          <value>0.3</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/aileron-integral-hold">
      <function>
        <or>
          <or>
            <and>
              <gt>
                <property>autopilot/aileron-unlimited</property>
                <value>1</value>
              </gt>
              <gt>
                <property>autopilot/aileron-integral-rate</property>
                <value>0</value>
              </gt>
            </and>
            <and>
              <lt>
                <property>autopilot/aileron-unlimited</property>
                <value>-1</value>
              </lt>
              <lt>
                <property>autopilot/aileron-integral-rate</property>
                <value>0</value>
              </lt>
            </and>
          </or>
          <gt>
            <property>autopilot/aileron-manual</property>
            <value>0</value>
          </gt>
        </or>
      </function>
    </fcs_function>
    <pid name="autopilot/aileron-integral">
      <input>autopilot/aileron-integral-rate</input>
      <ki type="rect">5</ki>
      <trigger>autopilot/aileron-integral-hold</trigger>
    </pid>
    <fcs_function name="autopilot/aileron-unlimited">
      <function>
        <sum>
          <difference>
            <sum>
              <property>autopilot/trim-aileron</property>
              <product>
                <property>autopilot/roll-gain</property>
                <property>autopilot/bank-command-rad</property>
              </product>
            </sum>
            <sum>
              <product>
                <property>autopilot/roll-gain</property>
                <property>attitude/phi-rad</property>
              </product>
              <product>
                <property>autopilot/roll-rate-gain</property>
                <property>velocities/p-rad_sec</property>
              </product>
            </sum>
          </difference>
          <property>autopilot/aileron-integral</property>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/aileron-held">
      <function>
        <sum>
          <property>autopilot/aileron-unlimited</property>
          <product>
            <property>autopilot/roll-gain</property>
            <property>attitude/phi-rad</property>
          </product>
          <product>
            <property>autopilot/roll-rate-gain</property>
            <property>velocities/p-rad_sec</property>
          </product>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/trim-rudder">
      <function>
        <table>
          <independentVar lookup="row">guidance/speed-mps</independentVar>
          <tableData>
34.8  -0.015
41.2  -0.008
48.8  -0.005
57.9  -0.004
68.6  -0.003
81.3  -0.003
</tableData>
        </table>
      </function>
    </fcs_function>
  </channel>
  <channel name="sideslip" execute="site/every-5">
    <fcs_function name="autopilot/sideslip-gain">
      <function>
        <table>
          <independentVar lookup="row">autopilot/calibrated-speed-mps</independentVar>
          <tableData>
34.8  -14
41.2  -14
48.8  -14
57.9  -14
68.6  -10.8
81.3  -8.27
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/yaw-rate-gain">
      <function>
        <table>
          <independentVar lookup="row">autopilot/calibrated-speed-mps</independentVar>
          <tableData>
34.8  -6.28
41.2  -5.28
48.8  -4.44
57.9  -3.74
68.6  -2.42
81.3  -1.86
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/rudder-integral-rate">
      <function>
        <product>
          <property>autopilot/sideslip-gain</property>
          <property>aero/beta-rad</property>
          <value>0.3</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/rudder-integral-hold">
      <function>
        <or>
          <or>
            <and>
              <gt>
                <property>autopilot/rudder-unlimited</property>
                <value>1</value>
              </gt>
              <gt>
                <property>autopilot/rudder-integral-rate</property>
                <value>0</value>
              </gt>
            </and>
            <and>
              <lt>
                <property>autopilot/rudder-unlimited</property>
                <value>-1</value>
              </lt>
              <lt>
                <property>autopilot/rudder-integral-rate</property>
                <value>0</value>
              </lt>
            </and>
          </or>
          <gt>
            <property>autopilot/rudder-manual</property>
            <value>0</value>
          </gt>
        </or>
      </function>
    </fcs_function>
    <pid name="autopilot/rudder-integral">
      <input>autopilot/rudder-integral-rate</input>
      <ki type="rect">5</ki>
      <trigger>autopilot/rudder-integral-hold</trigger>
    </pid>
    <fcs_function name="autopilot/rudder-unlimited">
      <function>
        <sum>
          <difference>
            <sum>
              <property>autopilot/trim-rudder</property>
              <product>
                <property>autopilot/yaw-rate-gain</property>
                <quotient>
                  <product>
                    <sin>
                      <property>attitude/phi-rad</property>
                    </sin>
                    <cos>
                      <property>attitude/theta-rad</property>
                    </cos>
                    <value>9.80665</value>
                  </product>
                  <property>autopilot/true-speed-mps</property>
                </quotient>
              </product>
            </sum>
            <difference>
              <product>
                <property>autopilot/yaw-rate-gain</property>
                <property>velocities/r-rad_sec</property>
              </product>
              <product>
                <property>autopilot/sideslip-gain</property>
                <property>aero/beta-rad</property>
              </product>
            </difference>
          </difference>
          <property>autopilot/rudder-integral</property>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/rudder-held">
      <function>
        <sum>
          <property>autopilot/rudder-unlimited</property>
          <difference>
            <product>
              <property>autopilot/yaw-rate-gain</property>
              <property>velocities/r-rad_sec</property>
            </product>
            <product>
              <property>autopilot/sideslip-gain</property>
              <property>aero/beta-rad</property>
            </product>
          </difference>
        </sum>
      </function>
    </fcs_function>
  </channel>
  <channel name="airspeed" execute="site/every-5">
    <fcs_function name="autopilot/speed-error-mps">
      <function>
        <difference>
          <property>guidance/speed-mps</property>
          <property>pitot/indicated-speed-mps</property>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/throttle-gain">
      <function>
        <table>
          <independentVar lookup="row">autopilot/calibrated-speed-mps</independentVar>
          <tableData>
34.8  0.176
41.2  0.18
48.8  0.162
57.9  0.128
68.6  0.141
81.3  0.219
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/trim-throttle">
      <function>
        <table>
          <independentVar lookup="row">guidance/speed-mps</independentVar>
          <tableData>
34.8  0.601
41.2  0.604
48.8  0.646
57.9  0.699
68.6  0.773
81.3  0.939
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/speed-integral-rate">
      <function>
        <product>
          <property>autopilot/throttle-gain</property>
          <property>autopilot/speed-error-mps</property>
          <value>0.0968832</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/speed-integral-hold">
      <function>
        <or>
          <or>
            <and>
              <gt>
                <property>autopilot/speed-unlimited</property>
                <value>1</value>
              </gt>
              <gt>
                <property>autopilot/speed-integral-rate</property>
                <value>0</value>
              </gt>
            </and>
            <and>
              <lt>
                <property>autopilot/speed-unlimited</property>
                <value>0</value>
              </lt>
              <lt>
                <property>autopilot/speed-integral-rate</property>
                <value>0</value>
              </lt>
            </and>
          </or>
          <or>
            <gt>
              <property>guidance/escaping</property>
              <value>0</value>
            </gt>
            <gt>
              <property>autopilot/throttle-manual</property>
              <value>0</value>
            </gt>
          </or>
        </or>
      </function>
    </fcs_function>
    <pid name="autopilot/speed-integral">
      <input>autopilot/speed-integral-rate</input>
      <ki type="rect">5</ki>
      <trigger>autopilot/speed-integral-hold</trigger>
    </pid>
    <fcs_function name="autopilot/speed-unlimited">
      <function>
        <sum>
          <property>autopilot/trim-throttle</property>
          <product>
            <property>autopilot/throttle-gain</property>
            <sum>
              <property>guidance/acceleration-mps2</property>
              <quotient>
                <product>
                  <property>guidance/climb-rate-mps</property>
                  <value>9.80665</value>
                </product>
                <property>autopilot/true-speed-mps</property>
              </quotient>
              <product>
                <property>autopilot/speed-error-mps</property>
                <value>0.696</value>
              </product>
            </sum>
          </product>
          <product>
            <max>
              <sum>
                <product>
                  <property>aero/alpha-rad</property>
                  <value>4.09255567951</value>
                </product>
                <value>-0.8</value>
              </sum>
              <value>0</value>
            </max>
            <value>2.5</value>
          </product>
          <property>autopilot/speed-integral</property>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/speed-gain">
      <function>
        <ifthen>
          <gt>
            <property>guidance/escaping</property>
            <value>0</value>
          </gt>
          <value>0</value>
          <product>
            <property>autopilot/throttle-gain</property>
            <value>0.696</value>
          </product>
        </ifthen>
      </function>
    </fcs_function>
    <fcs_function name="autopilot/throttle-held">
      <function>
        <sum>
          <ifthen>
            <gt>
              <property>guidance/escaping</property>
              <value>0</value>
            </gt>
            <value>1</value>
            <property>autopilot/speed-unlimited</property>
          </ifthen>
          <product>
            <property>autopilot/speed-gain</property>
            <property>velocities/vc-fps</property>
            <value>0.3048</value>
          </product>
        </sum>
      </function>
    </fcs_function>
  </channel>
  <channel name="controls">
    <fcs_function name="autopilot/elevator">
      <function>
        <min>
          <max>
            <ifthen>
              <gt>
                <property>autopilot/elevator-manual</property>
                <value>0</value>
              </gt>
              <property>autopilot/elevator-manual-value</property>
              <difference>
                <property>autopilot/elevator-held</property>
                <sum>
                  <product>
                    <property>autopilot/pitch-gain</property>
                    <property>attitude/theta-rad</property>
                  </product>
                  <product>
                    <property>autopilot/pitch-rate-gain</property>
                    <property>velocities/q-rad_sec</property>
                  </product>
                </sum>
              </difference>
            </ifthen>
            <value>-1</value>
          </max>
          <value>1</value>
        </min>
      </function>
      <output>fcs/elevator-cmd-norm</output>
    </fcs_function>
    <fcs_function name="autopilot/aileron">
      <function>
        <min>
          <max>
            <ifthen>
              <gt>
                <property>autopilot/aileron-manual</property>
                <value>0</value>
              </gt>
              <property>autopilot/aileron-manual-value</property>
              <difference>
                <property>autopilot/aileron-held</property>
                <sum>
                  <product>
                    <property>autopilot/roll-gain</property>
                    <property>attitude/phi-rad</property>
                  </product>
                  <product>
                    <property>autopilot/roll-rate-gain</property>
                    <property>velocities/p-rad_sec</property>
                  </product>
                </sum>
              </difference>
            </ifthen>
            <value>-1</value>
          </max>
          <value>1</value>
        </min>
      </function>
      <output>fcs/aileron-cmd-norm</output>
    </fcs_function>
    <fcs_function name="autopilot/rudder">
      <function>
        <min>
          <max>
            <ifthen>
              <gt>
                <property>autopilot/rudder-manual</property>
                <value>0</value>
              </gt>
              <property>autopilot/rudder-manual-value</property>
              <difference>
                <property>autopilot/rudder-held</property>
                <difference>
                  <product>
                    <property>autopilot/yaw-rate-gain</property>
                    <property>velocities/r-rad_sec</property>
                  </product>
                  <product>
                    <property>autopilot/sideslip-gain</property>
                    <property>aero/beta-rad</property>
                  </product>
                </difference>
              </difference>
            </ifthen>
            <value>-1</value>
          </max>
          <value>1</value>
        </min>
      </function>
      <output>fcs/rudder-cmd-norm</output>
    </fcs_function>
    <fcs_function name="autopilot/throttle">
      <function>
        <min>
          <max>
            <ifthen>
              <gt>
                <property>autopilot/throttle-manual</property>
                <value>0</value>
              </gt>
              <property>autopilot/throttle-manual-value</property>
              <difference>
                <property>autopilot/throttle-held</property>
                <product>
                  <property>autopilot/speed-gain</property>
                  <property>velocities/vc-fps</property>
                  <value>0.3048</value>
                </product>
              </difference>
            </ifthen>
            <value>0</value>
          </max>
          <value>1</value>
        </min>
      </function>
      <output>fcs/throttle-cmd-norm[0]</output>
      <output>fcs/throttle-cmd-norm[1]</output>
    </fcs_function>
  </channel>
</system>
