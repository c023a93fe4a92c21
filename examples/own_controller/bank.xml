<?xml version="1.0"?>
<!-- Holds 20 degrees of bank from time zero, and the wings level before. -->
<system name="bank hold">
  <channel name="bank">
    <switch name="bank/wanted-rad">
      <default value="0"/>
      <test value="0.349">site/time-s ge 0</test>
    </switch>
    <summer name="bank/error-rad">
      <input>bank/wanted-rad</input>
      <input>-attitude/phi-rad</input>
    </summer>
    <pid name="bank/aileron">
      <input>bank/error-rad</input>
      <kp>2</kp>
      <ki>0.3</ki>
      <clipto><min>-1</min><max>1</max></clipto>
      <output>fcs/aileron-cmd-norm</output>
    </pid>
  </channel>
</system>
