const setOf = (words: string) => new Set(words.split(/,\s*/))

/** MARC relator codes and terms for those who make a work, with the usual translations of "author". */
const CREATORS = setOf(
  `aut, cre, arc, art, cmp, ctg, dis, inv, lbt, lyr, pht, scl, 070, author, joint author, co author, coauthor, creator,
  architect, artist, composer, cartographer, dissertant, inventor, librettist, lyricist, photographer, sculptor,
  primary author, corresponding author, corresp, presenting author, writer, verfasser, verfasserin, verf, auteur, autor, autora, autore, författare, forfatter`,
)

const EDITORS_AND_TRANSLATORS = setOf(
  `edt, edc, com, trl, ill, ctb, ths, ed, eds, comp, tr, trans, editor, editor of compilation, compiler, translator,
  illustrator, contributor, thesis advisor, hrsg, herausgeber, herausgeberin, übersetzer, übersetzerin`,
)

/** A role may be a relator's URI, or end in punctuation. */
const bare = (role: string) =>
  role
    .trim()
    .toLowerCase()
    .replace(/^http.*\//, '')
    .replace(/[-_ ]author$/, ' author')
    .replace(/[.,;]$/, '')

/** A name without a role counts as a creator. */
export const isCreator = (roles: readonly string[]): boolean =>
  roles.length === 0 || roles.some((role) => CREATORS.has(bare(role)))

/** A catalogue's main entry is the creator in any role, known or not, except as an editor, translator or the like. */
export const isCreatorAsMainEntry = (roles: readonly string[]): boolean =>
  isCreator(roles) || !roles.some((role) => EDITORS_AND_TRANSLATORS.has(bare(role)))
