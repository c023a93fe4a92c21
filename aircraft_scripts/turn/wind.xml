<?xml version='1.0' encoding='UTF-8'?>
<system name="wind">
  <!-- The mean wind. It goes in as a gust, which JSBSim's start-up leaves alone. -->
  <channel name="wind" execute="site/every-5">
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
    <fcs_function name="wind/north-fps">
      <function>
        <value>49.2125984252</value>
      </function>
      <output>atmosphere/gust-north-fps</output>
    </fcs_function>
    <fcs_function name="wind/east-fps">
      <function>
        <value>-6.02680511391e-15</value>
      </function>
      <output>atmosphere/gust-east-fps</output>
    </fcs_function>
    <fcs_function name="wind/down-fps">
      <function>
        <value>0</value>
      </function>
      <output>atmosphere/gust-down-fps</output>
    </fcs_function>
  </channel>
</system>
