<?xml version='1.0' encoding='UTF-8'?>
<system name="wind">
  <!-- The mean wind. It goes in as a gust, which JSBSim's start-up leaves alone. -->
  <channel name="wind">
    <fcs_function name="wind/north-m">
      <function>
        <sum>
          <property>site/north-m</property>
          <product>
            <property>velocities/v-north-fps</property>
            <value>0.00254</value>
          </product>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="wind/east-m">
      <function>
        <sum>
          <property>site/east-m</property>
          <product>
            <property>velocities/v-east-fps</property>
            <value>0.00254</value>
          </product>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="wind/altitude-m">
      <function>
        <difference>
          <product>
            <property>position/h-sl-ft</property>
            <value>0.3048</value>
          </product>
          <product>
            <property>velocities/v-down-fps</property>
            <value>0.00254</value>
          </product>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-north-m">
      <function>
        <sum>
          <property>wind/north-m</property>
          <value>-2438.4</value>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-east-m">
      <function>
        <property>wind/east-m</property>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-height-m">
      <function>
        <max>
          <property>wind/altitude-m</property>
          <value>0</value>
        </max>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-radius-ratio-squared">
      <function>
        <max>
          <product>
            <sum>
              <product>
                <property>wind/microburst-north-m</property>
                <property>wind/microburst-north-m</property>
              </product>
              <product>
                <property>wind/microburst-east-m</property>
                <property>wind/microburst-east-m</property>
              </product>
            </sum>
            <value>1.1959900463e-06</value>
          </product>
          <value>1e-08</value>
        </max>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-column">
      <function>
        <exp>
          <product>
            <property>wind/microburst-radius-ratio-squared</property>
            <value>-1</value>
          </product>
        </exp>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-outer-layer">
      <function>
        <exp>
          <product>
            <property>wind/microburst-height-m</property>
            <value>-0.00481189851269</value>
          </product>
        </exp>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-inner-layer">
      <function>
        <exp>
          <product>
            <property>wind/microburst-height-m</property>
            <value>-0.0601487314086</value>
          </product>
        </exp>
      </function>
    </fcs_function>
    <fcs_function name="wind/microburst-outflow-1_sec">
      <function>
        <product>
          <quotient>
            <product>
              <difference>
                <value>1</value>
                <property>wind/microburst-column</property>
              </difference>
              <value>0.0494979493707</value>
            </product>
            <property>wind/microburst-radius-ratio-squared</property>
          </quotient>
          <difference>
            <property>wind/microburst-outer-layer</property>
            <property>wind/microburst-inner-layer</property>
          </difference>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="wind/north-fps">
      <function>
        <product>
          <property>wind/microburst-outflow-1_sec</property>
          <property>wind/microburst-north-m</property>
          <value>3.28083989501</value>
        </product>
      </function>
      <output>atmosphere/gust-north-fps</output>
    </fcs_function>
    <fcs_function name="wind/east-fps">
      <function>
        <product>
          <property>wind/microburst-outflow-1_sec</property>
          <property>wind/microburst-east-m</property>
          <value>3.28083989501</value>
        </product>
      </function>
      <output>atmosphere/gust-east-fps</output>
    </fcs_function>
    <fcs_function name="wind/down-fps">
      <function>
        <product>
          <property>wind/microburst-column</property>
          <difference>
            <product>
              <difference>
                <value>1</value>
                <property>wind/microburst-outer-layer</property>
              </difference>
              <value>207.818181818</value>
            </product>
            <product>
              <difference>
                <value>1</value>
                <property>wind/microburst-inner-layer</property>
              </difference>
              <value>16.6254545455</value>
            </product>
          </difference>
          <value>0.324789694033</value>
        </product>
      </function>
      <output>atmosphere/gust-down-fps</output>
    </fcs_function>
  </channel>
</system>
