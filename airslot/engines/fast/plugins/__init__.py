"""Has Numba compile a plug-in's methods, and holds them against the interpreted ones.

`rewriting` puts the methods in words that Numba takes, `kinds` finds the types of what they keep,
`program` compiles them, `twin` holds their state, and `binding` decides which of the two versions a
kernel's call reaches. In `checks` it reaches both.
"""
