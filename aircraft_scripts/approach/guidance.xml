<?xml version='1.0' encoding='UTF-8'?>
<system name="guidance">
  <!-- A glide path through a microburst, with an F-factor trigger and an escape -->
  <channel name="F-factor trigger" execute="site/every-3">
    <fcs_function name="guidance/tailwind-mps">
      <function>
        <product>
          <sum>
            <product>
              <property>atmosphere/total-wind-north-fps</property>
              <value>0.3048</value>
            </product>
            <value>3.66669562013</value>
          </sum>
          <gt>
            <property>site/time-s</property>
            <value>-2.9</value>
          </gt>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="guidance/sink-ratio">
      <function>
        <quotient>
          <product>
            <property>atmosphere/total-wind-down-fps</property>
            <value>0.3048</value>
          </product>
          <max>
            <product>
              <property>velocities/vt-fps</property>
              <value>0.3048</value>
            </product>
            <value>1</value>
          </max>
        </quotient>
      </function>
    </fcs_function>
    <fcs_function name="guidance/gust-band-1-input">
      <function>
        <property>guidance/tailwind-mps</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-band-1">
      <input>guidance/gust-band-1-input</input>
      <c1>10</c1>
    </lag_filter>
    <fcs_function name="guidance/gust-band-2-input">
      <function>
        <property>guidance/gust-band-1</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-band-2">
      <input>guidance/gust-band-2-input</input>
      <c1>10</c1>
    </lag_filter>
    <fcs_function name="guidance/gust-band-3-input">
      <function>
        <property>guidance/gust-band-2</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-band-3">
      <input>guidance/gust-band-3-input</input>
      <c1>10</c1>
    </lag_filter>
    <fcs_function name="guidance/gust-band-4-input">
      <function>
        <difference>
          <property>guidance/gust-band-2</property>
          <property>guidance/gust-band-3</property>
        </difference>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-band-4">
      <input>guidance/gust-band-4-input</input>
      <c1>10</c1>
    </lag_filter>
    <fcs_function name="guidance/gust-power-input">
      <function>
        <pow>
          <difference>
            <difference>
              <property>guidance/gust-band-2</property>
              <property>guidance/gust-band-3</property>
            </difference>
            <property>guidance/gust-band-4</property>
          </difference>
          <value>2</value>
        </pow>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-power">
      <input>guidance/gust-power-input</input>
      <c1>0.5</c1>
    </lag_filter>
    <fcs_function name="guidance/gust-weight-input">
      <function>
        <value>1</value>
      </function>
    </fcs_function>
    <lag_filter name="guidance/gust-weight">
      <input>guidance/gust-weight-input</input>
      <c1>0.5</c1>
    </lag_filter>
    <fcs_function name="guidance/fast-tailwind-input">
      <function>
        <property>guidance/tailwind-mps</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/fast-tailwind">
      <input>guidance/fast-tailwind-input</input>
      <c1>4.28571428571</c1>
    </lag_filter>
    <fcs_function name="guidance/fast-sink-input">
      <function>
        <property>guidance/sink-ratio</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/fast-sink">
      <input>guidance/fast-sink-input</input>
      <c1>4.28571428571</c1>
    </lag_filter>
    <fcs_function name="guidance/fast-f-factor-input">
      <function>
        <sum>
          <product>
            <difference>
              <property>guidance/tailwind-mps</property>
              <property>guidance/fast-tailwind</property>
            </difference>
            <value>0.145673744711</value>
          </product>
          <property>guidance/fast-sink</property>
        </sum>
      </function>
    </fcs_function>
    <lag_filter name="guidance/fast-f-factor">
      <input>guidance/fast-f-factor-input</input>
      <c1>4.28571428571</c1>
    </lag_filter>
    <fcs_function name="guidance/medium-tailwind-input">
      <function>
        <property>guidance/tailwind-mps</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/medium-tailwind">
      <input>guidance/medium-tailwind-input</input>
      <c1>1.5</c1>
    </lag_filter>
    <fcs_function name="guidance/medium-sink-input">
      <function>
        <property>guidance/sink-ratio</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/medium-sink">
      <input>guidance/medium-sink-input</input>
      <c1>1.5</c1>
    </lag_filter>
    <fcs_function name="guidance/medium-f-factor-input">
      <function>
        <sum>
          <product>
            <difference>
              <property>guidance/tailwind-mps</property>
              <property>guidance/medium-tailwind</property>
            </difference>
            <value>0.0509858106489</value>
          </product>
          <property>guidance/medium-sink</property>
        </sum>
      </function>
    </fcs_function>
    <lag_filter name="guidance/medium-f-factor">
      <input>guidance/medium-f-factor-input</input>
      <c1>1.5</c1>
    </lag_filter>
    <fcs_function name="guidance/slow-tailwind-input">
      <function>
        <property>guidance/tailwind-mps</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/slow-tailwind">
      <input>guidance/slow-tailwind-input</input>
      <c1>0.75</c1>
    </lag_filter>
    <fcs_function name="guidance/slow-sink-input">
      <function>
        <property>guidance/sink-ratio</property>
      </function>
    </fcs_function>
    <lag_filter name="guidance/slow-sink">
      <input>guidance/slow-sink-input</input>
      <c1>0.75</c1>
    </lag_filter>
    <fcs_function name="guidance/slow-f-factor-input">
      <function>
        <sum>
          <product>
            <difference>
              <property>guidance/tailwind-mps</property>
              <property>guidance/slow-tailwind</property>
            </difference>
            <value>0.0254929053244</value>
          </product>
          <property>guidance/slow-sink</property>
        </sum>
      </function>
    </fcs_function>
    <lag_filter name="guidance/slow-f-factor">
      <input>guidance/slow-f-factor-input</input>
      <c1>0.75</c1>
    </lag_filter>
    <fcs_function name="guidance/alert-f-factor">
      <function>
        <max>
          <max>
            <quotient>
              <property>guidance/fast-f-factor</property>
              <max>
                <product>
                  <sqrt>
                    <product>
                      <max>
                        <quotient>
                          <property>guidance/gust-power</property>
                          <max>
                            <property>guidance/gust-weight</property>
                            <value>0.001</value>
                          </max>
                        </quotient>
                        <value>0</value>
                      </max>
                      <value>38.0952380952</value>
                    </product>
                  </sqrt>
                  <value>6.71132372797</value>
                </product>
                <value>1</value>
              </max>
            </quotient>
            <quotient>
              <property>guidance/medium-f-factor</property>
              <max>
                <product>
                  <sqrt>
                    <product>
                      <max>
                        <quotient>
                          <property>guidance/gust-power</property>
                          <max>
                            <property>guidance/gust-weight</property>
                            <value>0.001</value>
                          </max>
                        </quotient>
                        <value>0</value>
                      </max>
                      <value>13.3333333333</value>
                    </product>
                  </sqrt>
                  <value>5.25720358691</value>
                </product>
                <value>1</value>
              </max>
            </quotient>
          </max>
          <quotient>
            <property>guidance/slow-f-factor</property>
            <max>
              <product>
                <sqrt>
                  <product>
                    <max>
                      <quotient>
                        <property>guidance/gust-power</property>
                        <max>
                          <property>guidance/gust-weight</property>
                          <value>0.001</value>
                        </max>
                      </quotient>
                      <value>0</value>
                    </max>
                    <value>6.66666666667</value>
                  </product>
                </sqrt>
                <value>3.94290269018</value>
              </product>
              <value>1</value>
            </max>
          </quotient>
        </max>
      </function>
    </fcs_function>
    <fcs_function name="guidance/aborted">
      <function>
        <max>
          <and>
            <gt>
              <property>guidance/alert-f-factor</property>
              <value>0.075</value>
            </gt>
            <gt>
              <property>site/time-s</property>
              <value>0</value>
            </gt>
          </and>
          <property>guidance/aborted</property>
        </max>
      </function>
    </fcs_function>
    <fcs_function name="guidance/escape-time-s-rate">
      <function>
        <property>guidance/aborted</property>
      </function>
    </fcs_function>
    <pid name="guidance/escape-time-s">
      <input>guidance/escape-time-s-rate</input>
      <ki type="rect">3</ki>
    </pid>
    <fcs_function name="guidance/clear">
      <function>
        <and>
          <gt>
            <property>guidance/escape-time-s</property>
            <value>20</value>
          </gt>
          <gt>
            <property>site/north-m</property>
            <value>4876.8</value>
          </gt>
        </and>
      </function>
    </fcs_function>
  </channel>
  <channel name="centre line" execute="site/every-3"/>
  <channel name="commands" execute="site/every-3">
    <fcs_function name="guidance/altitude-m">
      <function>
        <difference>
          <value>289.56</value>
          <product>
            <property>site/north-m</property>
            <value>0.052407779283</value>
          </product>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="guidance/heading-rad">
      <function>
        <difference>
          <sum>
            <property>attitude/psi-rad</property>
            <min>
              <max>
                <product>
                  <property>site/east-m</property>
                  <value>-0.000440887354482</value>
                </product>
                <value>-0.3</value>
              </max>
              <value>0.3</value>
            </min>
          </sum>
          <atan2>
            <product>
              <property>velocities/v-east-fps</property>
              <value>0.3048</value>
            </product>
            <product>
              <property>velocities/v-north-fps</property>
              <value>0.3048</value>
            </product>
          </atan2>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="guidance/speed-mps">
      <function>
        <value>74.676</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/climb-rate-mps">
      <function>
        <product>
          <property>velocities/v-north-fps</property>
          <value>-0.0159738911255</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="guidance/turn-rate-radps">
      <function>
        <value>0</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/acceleration-mps2">
      <function>
        <value>0</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/escaping">
      <function>
        <property>guidance/aborted</property>
      </function>
    </fcs_function>
    <fcs_function name="guidance/escape-pitch-rad">
      <function>
        <value>0.261799387799</value>
      </function>
    </fcs_function>
  </channel>
</system>
