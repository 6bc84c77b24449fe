/** The HTML tags that providers leave in their XML, in groups, since repair treats some groups differently. */
export const INLINE_HTML = ['a', 'b', 'em', 'i', 'span', 'strong', 'sub', 'sup', 'u']
const LAYOUT_HTML = ['br', 'div', 'font', 'hr', 'img', 'li', 'p']
const CONTAINER_HTML = ['pre', 'table']

const ALL = new Set([...INLINE_HTML, ...LAYOUT_HTML, ...CONTAINER_HTML])
const IN_PHP_MESSAGES = new Set(['b', 'br', 'font', 'hr', 'pre'])

export const isHtmlTag = (name: string): boolean => ALL.has(name.toLowerCase())

/** Without an end tag, such a tag is more likely stray HTML than an element of the payload. */
export const isOftenUnclosedHtml = (name: string): boolean =>
  isHtmlTag(name) && !CONTAINER_HTML.includes(name.toLowerCase())

/** Whether PHP uses the tag to format its warnings. */
export const isPhpMessageTag = (name: string): boolean => IN_PHP_MESSAGES.has(name)
