<?xml version='1.0' encoding='UTF-8'?>
<system name="guidance">
  <!-- A level coordinated turn at a fixed rate, with a sinusoidal or stepped airspeed -->
  <channel name="guidance" execute="site/every-5">
    <fcs_function name="guidance/speed-phase-rad">
      <function>
        <product>
          <max>
            <property>site/time-s</property>
            <value>0</value>
          </max>
          <value>0.0209439510239</value>
        </product>
      </function>
    </fcs_function>
  </channel>
  <channel name="commands" execute="site/every-5">
    <fcs_function name="guidance/altitude-m">
      <function>
        <value>914.4</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/heading-rad">
      <function>
        <product>
          <property>site/time-s</property>
          <value>0.0261799387799</value>
        </product>
      </function>
    </fcs_function>
    <fcs_function name="guidance/speed-mps">
      <function>
        <sum>
          <product>
            <sin>
              <property>guidance/speed-phase-rad</property>
            </sin>
            <value>9</value>
          </product>
          <value>46.3</value>
        </sum>
      </function>
    </fcs_function>
    <fcs_function name="guidance/climb-rate-mps">
      <function>
        <value>0</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/turn-rate-radps">
      <function>
        <value>0.0261799387799</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/acceleration-mps2">
      <function>
        <product>
          <cos>
            <property>guidance/speed-phase-rad</property>
          </cos>
          <gt>
            <property>site/time-s</property>
            <value>0</value>
          </gt>
          <value>0.188495559215</value>
        </product>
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
