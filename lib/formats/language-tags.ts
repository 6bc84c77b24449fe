/** What `xml:lang` accepts. */
export const isLanguageTag = (text: string): boolean => /^[a-z]{1,8}(?:-[a-z0-9]{1,8})*$/i.test(text)

/** DSpace and Java write "en_US" for "en-US". */
export const toLanguageTag = (text: string): string => text.trim().replaceAll('_', '-')

/** The tag in a text, if it starts with a language code. DSpace writes "*" or "none" for no language. */
export function languageTagIn(text = ''): string | undefined {
  const tag = toLanguageTag(text)
  return /^[a-z]{2,3}(?:-|$)/i.test(tag) && isLanguageTag(tag) ? tag : undefined
}
