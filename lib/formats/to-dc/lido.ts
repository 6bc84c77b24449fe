import type { Element } from '../../xml/element.ts'
import { joined } from '../statements.ts'
import { row, tableReader, textAt, typedBy, type Value } from './mapping.ts'

/** The first term or name that is marked as preferred, or else the first. */
function preferred(names: Element[]): string {
  return (names.find((name) => /preferred/i.test(name.attribute('pref') ?? '')) ?? names[0])?.text.trim() ?? ''
}

const actorOf = (holder: Element) =>
  preferred(holder.descendants('nameActorSet').flatMap((set) => set.children('appellationValue'))) ||
  textAt(holder, 'displayActorInRole') ||
  textAt(holder, 'displayActor')

const placeOf = (holder: Element) =>
  textAt(holder, 'displayPlace') || preferred(holder.select('place', 'namePlaceSet', 'appellationValue'))

function dateOf(holder: Element): string {
  const span = new Set([textAt(holder, 'date', 'earliestDate'), textAt(holder, 'date', 'latestDate')])
  return joined([...span], '/') || textAt(holder, 'displayDate')
}

const materialsOf = (holder: Element) =>
  textAt(holder, 'displayMaterialsTech') ||
  joined(
    holder.descendants('term').map(({ text }) => text.trim()),
    ', ',
  )

function measurementsOf(holder: Element): string {
  const parts = ['measurementType', 'measurementValue', 'measurementUnit']
  const sets = holder.descendants('measurementsSet').map((set) =>
    joined(
      parts.map((part) => textAt(set, part)),
      ' ',
    ),
  )
  return textAt(holder, 'displayObjectMeasurements') || joined(sets, ', ')
}

/** Event types by their term, or by their number in the LIDO terminology. */
const EVENT_KINDS = {
  making: /lido00(?:007|012|224)\b|produc|creat|créat|design|herstell|entsteh|entwurf|vervaardig|fabrica|valmistus/i,
  publication: /lido00228\b|publi|veröffentlich/i,
}
type EventKind = keyof typeof EVENT_KINDS | 'other'

function kindOf(event: Element): EventKind {
  const type = textAt(event, 'eventType')
  if (!type || EVENT_KINDS.making.test(type)) return 'making'
  return EVENT_KINDS.publication.test(type) ? 'publication' : 'other'
}

const inEvent =
  (kind: EventKind, part: string, value: (holder: Element) => string): Value =>
  (event) =>
    kindOf(event) === kind ? event.children(part).map(value) : []

const CLASSIFICATION = 'descriptiveMetadata/objectClassificationWrap'
const IDENTIFICATION = 'descriptiveMetadata/objectIdentificationWrap'
const EVENT = 'descriptiveMetadata/eventWrap/eventSet/event'
const SUBJECT_SET = 'descriptiveMetadata/objectRelationWrap/subjectWrap/subjectSet'
const RELATED = 'descriptiveMetadata/objectRelationWrap/relatedWorksWrap/relatedWorkSet/relatedWork'
const RESOURCE = 'administrativeMetadata/resourceWrap/resourceSet'
const RIGHTS = ['administrativeMetadata/rightsWorkWrap/rightsWorkSet', `${RESOURCE}/rightsResource`]
const inRights = (path: string) => RIGHTS.map((set) => `${set}/${path}`).join(' ')

/** LIDO, for museum objects. Who made an object, and when, is found in the event of its making. */
export const readLido = tableReader('LIDO', 'lido', [
  row('title', `${IDENTIFICATION}/titleWrap/titleSet/appellationValue[pref!=alternate|alternative]`),
  row('alternative', `${IDENTIFICATION}/titleWrap/titleSet/appellationValue[pref=alternate|alternative]`),
  row('creator', EVENT, inEvent('making', 'eventActor', actorOf)),
  row('publisher', EVENT, inEvent('publication', 'eventActor', actorOf)),
  row('contributor', EVENT, inEvent('other', 'eventActor', actorOf)),
  row('issued', EVENT, inEvent('publication', 'eventDate', dateOf)),
  row('created', EVENT, inEvent('making', 'eventDate', dateOf)),
  row('otherDate', EVENT, inEvent('other', 'eventDate', dateOf)),

  row('subject', `${SUBJECT_SET}/displaySubject ${SUBJECT_SET}/subject/subjectConcept/term`),
  row('subject', `${SUBJECT_SET}/subject/subjectActor`, actorOf),
  row('subject', `${SUBJECT_SET}/subject/subjectEvent/displayEvent ${SUBJECT_SET}/subject/subjectObject/displayObject`),
  row('coverage', `${SUBJECT_SET}/subject/subjectPlace ${EVENT}/eventPlace`, placeOf),
  row('coverage', `${SUBJECT_SET}/subject/subjectDate`, dateOf),
  row('coverage', `${EVENT}/periodName/term ${EVENT}/culture/term`),

  row('abstract', `${IDENTIFICATION}/objectDescriptionWrap/objectDescriptionSet/descriptiveNoteValue`),
  row('description', `${IDENTIFICATION}/inscriptionsWrap/inscriptions/inscriptionTranscription`),
  row('description', `${IDENTIFICATION}/inscriptionsWrap/inscriptions/inscriptionDescription/descriptiveNoteValue`),
  row('description', `${IDENTIFICATION}/displayStateEditionWrap/* ${EVENT}/eventDescriptionSet/descriptiveNoteValue`),

  row('type', `${CLASSIFICATION}/objectWorkTypeWrap/objectWorkType/term`),
  row('type', `${CLASSIFICATION}/classificationWrap/classification/term`),
  row('format', `${IDENTIFICATION}/objectMeasurementsWrap/objectMeasurementsSet`, measurementsOf),
  row('format', `${EVENT}/eventMaterialsTech ${IDENTIFICATION}/objectMaterialsTechWrap/*`, materialsOf),

  row('identifier', 'objectPublishedID', typedBy('type')),
  row('identifier', `${IDENTIFICATION}/repositoryWrap/repositorySet/workID lidoRecID`),
  row('identifier', 'administrativeMetadata/recordWrap/recordInfoSet/recordInfoLink'),
  row('source', `${IDENTIFICATION}/repositoryWrap/repositorySet/repositoryName/legalBodyName/appellationValue`),
  row('source', 'administrativeMetadata/recordWrap/recordSource/legalBodyName/appellationValue'),
  row('relation', `${RELATED}/displayObject ${RELATED}/object/objectNote ${RELATED}/object/objectWebResource`),
  row('relation', `${RELATED}/object/objectID`, typedBy('type')),
  row('relation', `${RESOURCE}/resourceRepresentation/linkResource`),
  row('rights', `${inRights('rightsType/conceptID')} ${inRights('rightsType/term')} ${inRights('creditLine')}`),
  row('rights', inRights('rightsHolder/legalBodyName/appellationValue')),
])
