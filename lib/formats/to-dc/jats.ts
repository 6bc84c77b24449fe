import type { Element } from '../../xml/element.ts'
import { readCalendarDate } from '../dates.ts'
import { joined } from '../statements.ts'
import { attribute, inScheme, prose, row, tableReader, textAt, typedBy, type Value } from './mapping.ts'
import { isCreator } from './roles.ts'

function nameOf(contributor: Element): string {
  const holder = contributor.child('name-alternatives') ?? contributor.child('collab-alternatives') ?? contributor
  const name = holder.child('name') ?? holder.child('string-name')
  const group = holder.child('collab')
  // A group's element may also list its members.
  if (!name) return group?.child('contrib-group') ? group.ownText : group ? prose(group) : ''
  const parts = ['surname', 'given-names', 'suffix'].map((part) => textAt(name, part))
  return joined(parts, ', ') || name.text
}

/** The role is on the `contrib`, or else on its group. */
const namesIn =
  (wantsCreators: boolean): Value =>
  (group) =>
    group
      .children('contrib')
      .filter((it) => {
        const role = it.attribute('contrib-type') ?? group.attribute('content-type')?.replace(/s$/, '')
        return isCreator(role ? [role] : []) === wantsCreators
      })
      .map(nameOf)

const titleIn =
  (title: string, subtitle: string): Value =>
  (group) =>
    joined([...group.children(title), ...group.children(subtitle)].map(prose), ': ')

function dateOf(date: Element): string | undefined {
  const parts = ['year', 'month', 'day'].map((part) => textAt(date, part))
  return readCalendarDate(date.attribute('iso-8601-date') ?? (textAt(date, 'year') ? joined(parts, '-') : date.text))
    ?.iso
}

const JOURNAL = 'front/journal-meta'
const ARTICLE = 'front/article-meta'
const inArticle = (paths: string) => paths.replace(/\S+/g, `${ARTICLE}/$&`)
/** Dates of the issue, or of the deposit in PubMed Central. */
const NOT_OF_ARTICLE = 'collection|pmc-release|nihms-submitted|update|updated|corrected|retracted'

/** JATS and the NLM DTDs before it. Only the front matter is read: the references describe other works. */
export const readJats = tableReader('JATS', 'article', [
  row('title', inArticle('title-group'), titleIn('article-title', 'subtitle')),
  row('alternative', inArticle('title-group/trans-title-group'), titleIn('trans-title', 'trans-subtitle')),
  row('alternative', inArticle('title-group/trans-title title-group/alt-title'), prose),
  row('creator', inArticle('contrib-group'), namesIn(true)),
  row('contributor', inArticle('contrib-group'), namesIn(false)),
  row(
    'contributor',
    inArticle('funding-group/award-group/funding-source'),
    (funder) => funder.descendants('institution')[0]?.text ?? funder.text,
  ),
  row('subject', inArticle('kwd-group/kwd kwd-group/nested-kwd/**/kwd article-categories/**/subject'), prose),
  row('subject', inArticle('kwd-group/unstructured-kwd-group'), prose),
  row('subject', inArticle('kwd-group/compound-kwd'), (keyword) => joined(keyword.children().map(prose), ' ')),
  row('abstract', inArticle('abstract trans-abstract'), prose),
  row('publisher', `${JOURNAL}/publisher/publisher-name`),

  row('issued', inArticle(`pub-date[pub-type!=${NOT_OF_ARTICLE}][date-type!=${NOT_OF_ARTICLE}]`), dateOf),
  row('date', inArticle('pub-date[pub-type=collection] pub-date[date-type=collection]'), dateOf),
  row('copyrighted', inArticle('permissions/copyright-year copyright-year')),

  row('type', '.', (article) => ['Text', article.attribute('article-type')]),
  row('language', '.', attribute('lang')),
  row('identifier', inArticle('article-id'), typedBy('pub-id-type')),
  row('identifier', inArticle('self-uri'), (uri) => /^https?:.*/.exec(uri.attribute('href') ?? uri.text.trim())?.[0]),
  row('format', inArticle('self-uri'), (uri) => /^\w+\/.+/.exec(uri.attribute('content-type') ?? '')?.[0]),
  row('relation', inArticle('related-article'), attribute('href')),
  row('relation', `${JOURNAL}/issn`, inScheme('issn')),
  row('rights', inArticle('permissions/copyright-statement copyright-statement permissions/copyright-holder')),
  row('rights', inArticle('permissions/license license'), (license) => [
    license.attribute('href') ?? textAt(license, 'license_ref'),
    ...license
      .children()
      .filter(({ local }) => local !== 'license_ref')
      .map(prose),
  ]),

  row('journal', `${JOURNAL}/**/journal-title ${JOURNAL}/**/abbrev-journal-title`),
  row('conference', inArticle('conference/conf-name')),
  row('volume', inArticle('volume')),
  row('issue', inArticle('issue')),
  row('firstPage', inArticle('fpage elocation-id')),
  row('lastPage', inArticle('lpage')),
  row('pages', inArticle('page-range')),
  row('issn', `${JOURNAL}/issn`),
  row('isbn', inArticle('isbn')),
])
