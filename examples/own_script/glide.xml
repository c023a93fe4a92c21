<?xml version="1.0"?>
<runscript name="Glide with the engine off">
  <use aircraft="c172p" initialize="reset00"/>
  <run start="0" end="120" dt="0.01">
    <event name="hold the wings level" continuous="true">
      <condition>simulation/sim-time-sec ge 0</condition>
      <set name="fcs/aileron-cmd-norm">
        <function><product><value>-1.5</value><property>attitude/phi-rad</property></product></function>
      </set>
    </event>
    <event name="trim for the glide">
      <condition>simulation/sim-time-sec ge 0</condition>
      <set name="fcs/pitch-trim-cmd-norm" value="-0.05"/>
    </event>
  </run>
</runscript>
