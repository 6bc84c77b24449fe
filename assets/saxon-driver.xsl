<!-- Keeps one Saxon process at work on batch after batch. lib/formats/xslt/saxon.ts is the other side. -->
<xsl:stylesheet version="3.0"
    xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xs="http://www.w3.org/2001/XMLSchema"
    xmlns:map="http://www.w3.org/2005/xpath-functions/map"
    xmlns:err="http://www.w3.org/2005/xqt-errors"
    xmlns:relay="urn:oai-relay:saxon">

  <xsl:variable name="batches" select="environment-variable('OAI_RELAY_BATCHES')"/>
  <!-- A parameter, since Saxon would count through a literal range while it compiles. -->
  <xsl:param name="most-batches" select="2000000000"/>

  <xsl:template name="xsl:initial-template">
    <xsl:for-each select="1 to $most-batches">
      <xsl:variable name="batch" select="parse-json(unparsed-text($batches || ., 'UTF-8'))"/>
      <!-- Saxon keeps what it has compiled, by location or by text. -->
      <xsl:variable name="stylesheet" select="
          if (exists($batch?program?text))
          then map { 'stylesheet-text': $batch?program?text, 'stylesheet-base-uri': $batch?program?url }
          else map { 'stylesheet-location': $batch?program?url }"/>

      <!-- XSLT cannot only compile. A stylesheet has compiled if its one fault is to lack this template. -->
      <xsl:call-template name="transform">
        <xsl:with-param name="options" select="map:put($stylesheet, 'initial-template', xs:QName('relay:absent'))"/>
        <xsl:with-param name="expected-error" select="'XTDE0040'"/>
      </xsl:call-template>

      <xsl:for-each select="$batch?inputs?*">
        <xsl:call-template name="transform">
          <xsl:with-param name="options" select="map:merge(($stylesheet, map {
              'source-node': parse-xml(?xml),
              'stylesheet-params': relay:parameters(?params),
              'base-output-uri': 'file:/result',
              'delivery-format': 'serialized',
              'serialization-params': map { 'encoding': 'UTF-8' } }))"/>
        </xsl:call-template>
      </xsl:for-each>
    </xsl:for-each>
  </xsl:template>

  <!-- Values are untyped, as on Saxon's command line, so that they convert to the type that xsl:param declares. -->
  <xsl:function name="relay:parameters" as="map(*)">
    <xsl:param name="given" as="map(*)"/>
    <xsl:sequence select="map:merge(map:keys($given) ! map:entry(QName('', .),
        if ($given(.) instance of xs:boolean) then $given(.) else xs:untypedAtomic($given(.))))"/>
  </xsl:function>

  <xsl:template name="transform">
    <xsl:param name="options" as="map(*)"/>
    <xsl:param name="expected-error" select="''"/>
    <xsl:variable name="reply" as="map(*)">
      <xsl:try select="let $results := transform($options)
          return map { 'text': string(($results?output, $results('file:/result'))[1]),
                       'others': count(map:keys($results)[not(. = ('output', 'file:/result'))]) }">
        <xsl:catch select="
            if (local-name-from-QName($err:code) eq $expected-error) then map {}
            else map { 'code': local-name-from-QName($err:code), 'description': $err:description,
                       'module': $err:module, 'line': $err:line-number }"/>
      </xsl:try>
    </xsl:variable>
    <xsl:variable name="json" select="serialize($reply, map { 'method': 'json', 'encoding': 'US-ASCII' })"/>
    <!-- The test makes the transformation run first, and not inside the message. -->
    <xsl:if test="$json">
      <xsl:message select="$batches, $json"/>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
