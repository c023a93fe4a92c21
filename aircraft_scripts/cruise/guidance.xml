<?xml version='1.0' encoding='UTF-8'?>
<system name="guidance">
  <!-- A straight route through a wind field, with twin lidars -->
  <channel name="commands" execute="site/every-5">
    <fcs_function name="guidance/altitude-m">
      <function>
        <value>3200</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/heading-rad">
      <function>
        <difference>
          <property>attitude/psi-rad</property>
          <min>
            <max>
              <product>
                <sum>
                  <product>
                    <property>velocities/v-east-fps</property>
                    <value>0.3048</value>
                  </product>
                  <product>
                    <property>site/east-m</property>
                    <value>0.02275</value>
                  </product>
                </sum>
                <value>0.005</value>
              </product>
              <value>-0.3</value>
            </max>
            <value>0.3</value>
          </min>
        </difference>
      </function>
    </fcs_function>
    <fcs_function name="guidance/speed-mps">
      <function>
        <value>172.947353556</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/climb-rate-mps">
      <function>
        <value>0</value>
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
        <value>0</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/escape-pitch-rad">
      <function>
        <value>0</value>
      </function>
    </fcs_function>
  </channel>
</system>
