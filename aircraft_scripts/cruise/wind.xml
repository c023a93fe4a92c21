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
            <value>0.006096</value>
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
            <value>0.006096</value>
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
            <value>0.006096</value>
          </product>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-ahead-m">
      <function>
        <sum>
          <property>wind/north-m</property>
          <value>-3000</value>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-above-m">
      <function>
        <sum>
          <property>wind/altitude-m</property>
          <value>-3600.56956432</value>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="wind/vortex-rate-rad_sec">
      <function>
        <quotient>
          <value>3501.40874802</value>
          <sum>
            <product>
              <property>wind/vortex-ahead-m</property>
              <property>wind/vortex-ahead-m</property>
            </product>
            <product>
              <property>wind/vortex-above-m</property>
              <property>wind/vortex-above-m</property>
            </product>
            <value>40000</value>
          </sum>
        </quotient>
      </function>
    </fcs_function>
    <fcs_function name="wind/north-fps">
      <function>
        <product>
          <property>wind/vortex-rate-rad_sec</property>
          <property>wind/vortex-above-m</property>
          <value>-3.28083989501</value>
        </product>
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
        <product>
          <property>wind/vortex-rate-rad_sec</property>
          <property>wind/vortex-ahead-m</property>
          <value>-3.28083989501</value>
        </product>
      </function>
      <output>atmosphere/gust-down-fps</output>
    </fcs_function>
  </channel>
</system>
