import { number } from '../oai/numbers.ts'
import { asSentence, REPAIRS } from '../oai/repairs.ts'
import type { RepairExample, RepairTally } from '../registry/repair-log.ts'
import { differing } from './differing.ts'
import { type Html, html } from './html.ts'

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
