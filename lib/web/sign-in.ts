import { type Html, html } from './html.ts'
import { href, layout, type Site } from './layout.ts'

export function signInPage(site: Site, next: string, problem?: string): Html {
  const body = html`<div class="narrow"><h1>Sign in</h1>
${problem && html`<p class="notice failed" role="alert">${problem}</p>`}
<form class="card stacked" method="post" action="${href(site, '/sign-in', { next })}">
  <label>Admin token <input type="password" name="token" required autofocus autocomplete="current-password"></label>
  <button class="primary">Sign in</button>
  <p class="muted">It is the <code>adminToken</code> in the relay's configuration.</p>
</form></div>`
  return layout(site, { title: 'Sign in', body })
}
