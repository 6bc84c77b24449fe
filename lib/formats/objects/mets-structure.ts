import type { Element } from '../../xml/element.ts'

const idsIn = (element: Element | undefined, attribute: string) => element?.attribute(attribute)?.match(/\S+/g) ?? []

/**
 * The `div` that stands for the object: the top of the logical structure map. Above a volume there may be a `div` for
 * its journal or series, which points to another METS document or has no description.
 */
export function divisionOfObject(root: Element): Element | undefined {
  const maps = root.children('structMap')
  const logical = maps.find((map) => map.attribute('TYPE')?.toLowerCase() === 'logical')
  const tops = [logical ?? [], maps].flat().flatMap((map) => map.child('div') ?? [])
  for (const top of tops) {
    for (let division: Element | undefined = top; division; ) {
      const inside: Element[] = division.children('div').filter((it) => !it.child('mptr') || it.child('div'))
      const isContainer = division.child('mptr') && inside.length === 1
      if (idsIn(division, 'DMDID').length > 0 && !isContainer) return division
      division = inside.length === 1 ? inside[0] : undefined
    }
  }
  return undefined
}

/** The `dmdSec` elements that describe the object, and not a chapter or a file. */
export function sectionsOfObject(root: Element): Element[] {
  const sections = root.children('dmdSec')
  if (sections.length < 2) return sections
  const byId = new Map(sections.map((section) => [section.attribute('ID'), section]))
  const named = idsIn(divisionOfObject(root), 'DMDID').flatMap((id) => byId.get(id) ?? [])
  if (named.length > 0) return named
  const ofParts = new Set([...root.descendants('div'), ...root.descendants('file')].flatMap((it) => idsIn(it, 'DMDID')))
  const unclaimed = sections.filter((section) => !ofParts.has(section.attribute('ID') ?? ''))
  return unclaimed.length > 0 ? unclaimed : sections.slice(0, 1)
}

const DERIVED_FILES = /thumb|teaser|preview|licen[cs]e|^text$|^(?:min|max)$|alto|ocr/i

/** The files that hold the whole work: no page images, thumbnails, OCR text or licences. */
export function wholeFilesOf(root: Element): Element[] {
  const pages = root.descendants('div').filter((division) => division.attribute('TYPE')?.toLowerCase() === 'page')
  const object = divisionOfObject(root)
  // If the object points to files itself, those of the divisions inside it hold only chapters.
  const parts = [...pages, ...(object?.child('fptr') ? object.children('div') : [])]
  const pointers = parts.flatMap((part) => [...part.descendants('fptr'), ...part.descendants('area')])
  const ofParts = new Set(pointers.map((pointer) => pointer.attribute('FILEID')))
  for (const pointer of object?.children('fptr') ?? []) ofParts.delete(pointer.attribute('FILEID'))
  const files = root
    .children('fileSec')
    .flatMap((section) => section.descendants('fileGrp'))
    .filter((group) => !DERIVED_FILES.test(group.attribute('USE') ?? ''))
    .flatMap((group) => group.children('file'))
    .filter((file) => !ofParts.has(file.attribute('ID') ?? '') && !DERIVED_FILES.test(file.attribute('USE') ?? ''))
  const isImage = (file: Element) => file.attribute('MIMETYPE')?.startsWith('image/')
  const wholeImages = files.filter(isImage)
  // A single image may be the work. Several are its pages or views, and one beside the pages is a cover.
  return wholeImages.length > 1 || pages.length > 1 ? files.filter((file) => !isImage(file)) : files
}
