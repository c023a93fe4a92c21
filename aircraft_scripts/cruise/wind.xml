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
            <value>0.3048</value>
            <value>0.02</value>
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
            <value>0.3048</value>
            <value>0.02</value>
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
            <value>0.3048</value>
            <value>0.02</value>
          </product>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-ahead-m">
      <function>
        <difference>
          <property>wind/north-m</property>
          <value>3000</value>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-above-m">
      <function>
        <difference>
          <property>wind/altitude-m</property>
          <value>3600.56956432</value>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-rate-rad_sec">
      <function>
        <quotient>
          <value>3501.40874802</value>
          <sum>
            <pow>
              <property>wind/vortex-ahead-m</property>
              <value>2</value>
            </pow>
            <pow>
              <property>wind/vortex-above-m</property>
              <value>2</value>
            </pow>
            <value>40000</value>
          </sum>
        </quotient>
      </function>
    </fcs_function>
    <fcs_function name="wind/north-fps">
      <function>
        <quotient>
          <product>
            <value>-1</value>
            <property>wind/vortex-rate-rad_sec</property>
            <property>wind/vortex-above-m</property>
          </product>
          <value>0.3048</value>
        </quotient>
      </function>
      <output>atmosphere/gust-north-fps</output>
    </fcs_function>
    <fcs_function name="wind/east-fps">
      <function>
        <value>0</value>
      </function>
      <output>atmosphere/gust-east-fps</output>
    </fcs_function>
    <fcs_function name="wind/down-fps">
      <function>
        <quotient>
          <product>
            <value>-1</value>
            <property>wind/vortex-rate-rad_sec</property>
            <property>wind/vortex-ahead-m</property>
          </product>
          <value>0.3048</value>
        </quotient>
      </function>
      <output>atmosphere/gust-down-fps</output>
    </fcs_function>
  </channel>
</system>
