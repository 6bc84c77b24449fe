// The editor works without this. It adds and removes boxes, checks the size of uploads, and guards unsaved changes.

const recordForm = document.querySelector('[data-record]')
const markUnsaved = () => recordForm?.setAttribute('data-record', 'unsaved')

function emptyBoxes(row) {
  for (const box of row.querySelectorAll('input, textarea')) box.value = ''
}

for (const row of document.querySelectorAll('fieldset:has([data-add]) > .value')) {
  const button = Object.assign(document.createElement('button'), {
    type: 'button',
    className: 'quiet',
    textContent: '×',
  })
  button.setAttribute('aria-label', `Remove this ${row.firstElementChild.name}`)
  button.dataset.remove = ''
  row.append(button)
}
for (const button of document.querySelectorAll('[data-add]')) button.hidden = false

document.addEventListener('click', ({ target }) => {
  const group = target.closest('fieldset')
  const rows = [...(group?.querySelectorAll(':scope > .value') ?? [])]
  if (target.matches('[data-add]')) {
    const row = rows.at(-1).cloneNode(true)
    emptyBoxes(row)
    rows.at(-1).after(row)
    row.firstElementChild.focus()
  } else if (target.matches('[data-remove]')) {
    const row = target.closest('.value')
    if (rows.length > 1) row.remove()
    else emptyBoxes(row)
    group.querySelector('.value > *').focus()
    markUnsaved()
  }
})

for (const field of document.querySelectorAll('[data-limit]')) {
  field.addEventListener('change', () => {
    const size = [...field.files].reduce((sum, file) => sum + file.size, 0)
    const isTooLarge = size > Number(field.dataset.limit)
    field.setCustomValidity(isTooLarge ? `One upload may have ${field.dataset.limitText} at most.` : '')
    field.reportValidity()
  })
}

recordForm?.addEventListener('input', markUnsaved)
recordForm?.addEventListener('submit', () => recordForm.setAttribute('data-record', 'saved'))
addEventListener('beforeunload', (event) => {
  if (recordForm?.dataset.record === 'unsaved') event.preventDefault()
})
