// Every page works without this. It makes the copy buttons work, filters long lists, and keeps the dashboard current.

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text)
  // Browsers offer the clipboard only to https and to localhost.
  const field = Object.assign(document.createElement('textarea'), { value: text })
  document.body.append(field)
  field.select()
  document.execCommand('copy')
  field.remove()
}

document.addEventListener('click', async ({ target }) => {
  if (!target.dataset?.copy) return
  await copy(target.dataset.copy)
  target.focus()
  target.textContent = 'Copied'
  setTimeout(() => {
    target.textContent = 'Copy'
  }, 1500)
})

document.addEventListener('input', ({ target }) => {
  if (!target.dataset?.filters) return
  for (const item of document.getElementById(target.dataset.filters).children)
    item.hidden = !item.textContent.toLowerCase().includes(target.value.toLowerCase())
})

addEventListener('beforeprint', () => {
  for (const details of document.querySelectorAll('details')) details.open = true
})

/** A part that the visitor has opened, focused or selected in is left as it is. */
function isInUse(part) {
  const selection = getSelection()
  const isSelected = !selection.isCollapsed && part.contains(selection.anchorNode)
  return isSelected || part.querySelector('details[open], :focus-visible') !== null
}

async function refresh() {
  const response = document.hidden ? undefined : await fetch(location.href, { headers: { accept: 'text/html' } })
  if (!response?.ok) return
  const page = new DOMParser().parseFromString(await response.text(), 'text/html')
  for (const part of document.querySelectorAll('[data-live]')) {
    const fresh = page.getElementById(part.id)
    if (fresh && fresh.innerHTML !== part.innerHTML && !isInUse(part)) part.replaceWith(fresh)
  }
}

function keepCurrent(pause) {
  setTimeout(async () => {
    await refresh().catch(() => {})
    keepCurrent(document.querySelector('progress') ? 1000 : Math.min(pause * 2, 10_000))
  }, pause)
}

if (document.querySelector('[data-live]')) keepCurrent(500)
