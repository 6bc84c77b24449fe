import { fold, wordsOf } from '../../search/words.ts'

const withoutSpaces = (text: string) => fold(text).replaceAll(' ', '')

const BIBLIOGRAPHY = new Set(
  `references, reference, reference list, list of references, references cited, cited references, references and notes,
  notes and references, bibliography, selected bibliography, select bibliography, bibliographical references,
  bibliographic references, literature, literature cited, cited literature, works cited,
  literatur, literaturverzeichnis, literaturangaben, literaturliste, quellenverzeichnis, quellen und literatur,
  quellen- und literaturverzeichnis, referenzen, schrifttum, bibliografie, bibliographie,
  références bibliographiques, ouvrages cités, travaux cités, referencias, referencias bibliográficas, bibliografía,
  literatura citada, obras citadas, referències, riferimenti, riferimenti bibliografici, opere citate,
  literatuur, literatuurlijst, referenties, bronnen, bronnenlijst, referenser, litteratur, litteraturförteckning,
  källförteckning, referanser, referencer, litteraturliste, bibliografi, lähteet, kirjallisuus, heimildir,
  literatura, piśmiennictwo, seznam literatury, použitá literatura, irodalom, irodalomjegyzék, hivatkozások,
  referințe, viri, kaynakça, kaynaklar, kirjandus, βιβλιογραφία, αναφορές,
  литература, список литературы, библиография, література, список літератури`
    .split(',')
    .map(withoutSpaces),
)

const AFTER_BIBLIOGRAPHY =
  /^(?:appendi(?:x|ces|ce)|annexe?s?|anexos?|apendices?|anhang|bijlagen?|bilaga|acknowledge?ments?|danksagung|remerciements|agradecimi?entos|index|glossary|supplementary (?:materials?|information)|about the authors?|(?:author )?biograph(?:y|ies)|author contributions|figure (?:legends|captions)|list of (?:figures|tables)|curriculum vitae|lebenslauf|chapter \d+|приложение)(?: [a-z\d]{1,2}(?: .*)?)?$/

const LONGEST_HEADING = 60
const withoutNumber = (text: string) => text.replace(/^(?:[\d.]+|[IVX]+\.?|[A-Z]\.|Appendix [A-Z][.:]?)\s+/, '')

/** Spaces do not count, since headings may be letter-spaced. A line that ends a sentence is no heading. */
export const isBibliographyHeading = (text: string): boolean =>
  text.length <= LONGEST_HEADING &&
  /^[\p{Lu}\d]/u.test(text) &&
  !/[,;]$/.test(text) &&
  BIBLIOGRAPHY.has(withoutSpaces(withoutNumber(text)))

export const isLaterHeading = (text: string): boolean =>
  text.length <= LONGEST_HEADING &&
  /^[\p{Lu}\d].*[^.,]$/u.test(text) &&
  [text, withoutNumber(text)].some((it) => AFTER_BIBLIOGRAPHY.test(wordsOf(it).join(' ')))

/** The first line of the caption of a table or a figure. */
export const isCaption = (text: string): boolean =>
  /^(?:Table|Tabelle|Tableau|Tabla|Tabella|Fig(?:ure|ura|\.)|Abb(?:ildung|\.)|TABLE|FIG(?:URE|\.)) ?[A-Z]?[\dIVX]+[.:] /.test(
    text,
  )
