import { asSentence, REPAIRS } from '../oai/repairs.ts'
import type { RepairExample, RepairTally } from '../registry/repair-log.ts'
import { type Html, html } from './html.ts'
import { number } from './parts.ts'

/** Marks the part in which a text differs from another. */
export function differing(text: string, other: string): Html {
  let [start, end] = [0, 0]
  while (start < text.length && text[start] === other[start]) start++
  while (end < Math.min(text.length, other.length) - start && text.at(-1 - end) === other.at(-1 - end)) end++
  const stop = text.length - end
  // What was only added to, as "&" is by "amp;", is marked too.
  if (start > 0 && text[start - 1] === '&') start--
  return html`${text.slice(0, start)}${stop > start && html`<mark>${text.slice(start, stop)}</mark>`}${text.slice(stop)}`
}

function example({ identifier, element, original, mended }: RepairExample): Html {
  return html`<li><p>${identifier ? html`<code>${identifier}</code>` : 'The reply'}${element && html`, in <code>${element}</code>`}</p>
<dl class="change"><dt>Before</dt><dd class="before"><samp>${mended ? differing(original, mended) : original}</samp></dd>
${mended && html`<dt>After</dt><dd class="after"><samp>${differing(mended, original)}</samp></dd>`}</dl></li>`
}

export function repairList(tallies: RepairTally[]): Html {
  const item = ({ code, count, examples }: RepairTally) => html`<details id="repair-${code}">
<summary><span class="counted"><span>${REPAIRS[code]?.fault ?? code} <code>${code}</code></span> <b>${number(count)}</b></span></summary>
<p class="muted">${asSentence(REPAIRS[code]?.action ?? '')}</p>
<ul class="examples">${examples.map(example)}</ul></details>`
  return html`<div class="card flush">${tallies.toSorted((a, b) => b.count - a.count).map(item)}</div>`
}
