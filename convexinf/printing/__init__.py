"""One description of a result, as text, HTML, LaTeX or Markdown. All escaping happens here."""
