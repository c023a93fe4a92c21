<?xml version='1.0' encoding='UTF-8'?>
<system name="guidance">
  <!-- Straight legs around a triangle or a square, at each of a few airspeeds -->
  <channel name="guidance" execute="site/every-5">
    <fcs_function name="guidance/planned-heading-rad">
      <function>
        <table>
          <independentVar lookup="row">site/time-s</independentVar>
          <tableData>
39.7034865974  0
43.7034865974  0.1590665071
66.0370641753  1.93532859529
70.0370641753  2.09439510239
109.740550773  2.09439510239
113.740550773  2.25346160949
136.074128351  4.02972369769
140.074128351  4.18879020479
179.777614948  4.18879020479
183.777614948  4.34785671189
206.111192526  6.12411880008
210.111192526  6.28318530718
249.814679123  6.28318530718
253.814679123  6.44225181428
276.148256701  8.21851390247
280.148256701  8.37758040957
319.851743299  8.37758040957
323.851743299  8.53664691667
346.185320877  10.3129090049
350.185320877  10.471975512
389.888807474  10.471975512
393.888807474  10.6310420191
416.222385052  12.4073041073
420.222385052  12.5663706144
459.925871649  12.5663706144
463.925871649  12.7254371215
486.259449227  14.5016992097
490.259449227  14.6607657168
529.962935825  14.6607657168
533.962935825  14.8198322239
556.296513403  16.596094312
560.296513403  16.7551608191
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="guidance/planned-turn-rate-radps">
      <function>
        <table>
          <independentVar lookup="row">site/time-s</independentVar>
          <tableData>
39.7034865974  0
43.7034865974  0.0795332535502
66.0370641753  0.0795332535502
70.0370641753  0
109.740550773  0
113.740550773  0.0795332535502
136.074128351  0.0795332535502
140.074128351  0
179.777614948  0
183.777614948  0.0795332535502
206.111192526  0.0795332535502
210.111192526  0
249.814679123  0
253.814679123  0.0795332535502
276.148256701  0.0795332535502
280.148256701  0
319.851743299  0
323.851743299  0.0795332535502
346.185320877  0.0795332535502
350.185320877  0
389.888807474  0
393.888807474  0.0795332535502
416.222385052  0.0795332535502
420.222385052  0
459.925871649  0
463.925871649  0.0795332535502
486.259449227  0.0795332535502
490.259449227  0
529.962935825  0
533.962935825  0.0795332535502
556.296513403  0.0795332535502
560.296513403  0
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="guidance/planned-speed-mps">
      <function>
        <table>
          <independentVar lookup="row">site/time-s</independentVar>
          <tableData>
39.7034865974  55.3
43.7034865974  55.3
66.0370641753  55.3
70.0370641753  55.3
109.740550773  55.3
113.740550773  55.3
136.074128351  55.3
140.074128351  55.3
179.777614948  55.3
183.777614948  54.6164620361
206.111192526  46.9835379639
210.111192526  46.3
249.814679123  46.3
253.814679123  46.3
276.148256701  46.3
280.148256701  46.3
319.851743299  46.3
323.851743299  46.3
346.185320877  46.3
350.185320877  46.3
389.888807474  46.3
393.888807474  45.6164620361
416.222385052  37.9835379639
420.222385052  37.3
459.925871649  37.3
463.925871649  37.3
486.259449227  37.3
490.259449227  37.3
529.962935825  37.3
533.962935825  37.3
556.296513403  37.3
560.296513403  37.3
</tableData>
        </table>
      </function>
    </fcs_function>
    <fcs_function name="guidance/planned-acceleration-mps2">
      <function>
        <table>
          <independentVar lookup="row">site/time-s</independentVar>
          <tableData>
39.7034865974  0
43.7034865974  0
66.0370641753  0
70.0370641753  0
109.740550773  0
113.740550773  0
136.074128351  0
140.074128351  0
179.777614948  0
183.777614948  -0.341768981953
206.111192526  -0.341768981953
210.111192526  0
249.814679123  0
253.814679123  0
276.148256701  0
280.148256701  0
319.851743299  0
323.851743299  0
346.185320877  0
350.185320877  0
389.888807474  0
393.888807474  -0.341768981953
416.222385052  -0.341768981953
420.222385052  0
459.925871649  0
463.925871649  0
486.259449227  0
490.259449227  0
529.962935825  0
533.962935825  0
556.296513403  0
560.296513403  0
</tableData>
        </table>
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
        <property>guidance/planned-heading-rad</property>
      </function>
    </fcs_function>
    <fcs_function name="guidance/speed-mps">
      <function>
        <property>guidance/planned-speed-mps</property>
      </function>
    </fcs_function>
    <fcs_function name="guidance/climb-rate-mps">
      <function>
        <value>0</value>
      </function>
    </fcs_function>
    <fcs_function name="guidance/turn-rate-radps">
      <function>
        <property>guidance/planned-turn-rate-radps</property>
      </function>
    </fcs_function>
    <fcs_function name="guidance/acceleration-mps2">
      <function>
        <property>guidance/planned-acceleration-mps2</property>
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
