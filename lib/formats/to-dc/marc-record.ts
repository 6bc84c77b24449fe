import type { Element } from '../../xml/element.ts'
import { recordIn } from './mapping.ts'

export interface Subfield {
  code: string
  text: string
}

/** Control characters or angle brackets mark an article that sorting skips. */
const NON_SORTING_MARKS = /[\x88\x89\x98\x9c]|<<|>>/g

const subfieldOf = (element: Element): Subfield => ({
  code: element.attribute('code') ?? element.attribute('label') ?? '',
  text: element.text.replace(NON_SORTING_MARKS, '').trim(),
})

/** A data field. Its subfields are read on demand, since a search for identifiers needs few of the fields. */
export class Field {
  readonly tag: string
  /** An 880 that repeats another field in the original script. It has that field's tag. */
  readonly isRepeat: boolean
  readonly #element: Element
  #subfields: Subfield[] | undefined

  constructor(element: Element) {
    this.#element = element
    const tag = element.attribute('tag') ?? element.attribute('id') ?? ''
    const link = tag === '880' ? this.#allSubfields().find(({ code }) => code === '6')?.text : undefined
    this.tag = link?.slice(0, 3) ?? tag
    // Occurrence number 00 means that there is no other field.
    this.isRepeat = link !== undefined && link.slice(4, 6) !== '00'
  }

  get indicator2(): string {
    return this.#element.attribute('ind2') ?? this.#element.attribute('i2') ?? ' '
  }

  get subfields(): Subfield[] {
    this.#subfields ??= this.#allSubfields().filter(({ code, text }) => code.length === 1 && text)
    return this.#subfields
  }

  #allSubfields(): Subfield[] {
    return this.#element.children('subfield').map(subfieldOf)
  }
}

export interface MarcRecord {
  leader: string
  /** Control field 008. */
  fixedData: string
  fields: Field[]
  /** MarcXchange names the dialect, such as "UNIMARC". */
  dialect: string
}

/** Reads MARCXML, MarcXchange, or oai_marc, which has other names and puts control fields in quotes. */
export function parseMarc(root: Element): MarcRecord {
  const record = recordIn(root, 'MARC', 'record', 'oai_marc')
  const fixed = [...record.children('controlfield'), ...record.children('fixfield')].find(
    (field) => (field.attribute('tag') ?? field.attribute('id')) === '008',
  )
  const typeAndLevel = record.local === 'oai_marc' && (record.attribute('type') ?? ' ') + record.attribute('level')
  return {
    leader: typeAndLevel ? `      ${typeAndLevel}` : (record.child('leader')?.text ?? ''),
    fixedData: fixed?.text.replace(/^\s*"|"\s*$/g, '') ?? '',
    fields: [...record.children('datafield'), ...record.children('varfield')].map((it) => new Field(it)),
    dialect: record.attribute('format') ?? '',
  }
}
