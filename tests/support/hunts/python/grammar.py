"""Python's expressions and statements, by the type that they usually give.

`$X` stands for an expression of sort X, `@X` for a variable of that sort, and `#` for a rare
constant. `v` and `w` are integers that a comprehension or lambda binds, and may be used after `^^`.
Alternatives for one place are written as ‹this¦that›.
"""
# ruff: noqa: E501, RUF001, RUF002


def _rules(text):
    return [
        rule.strip() for line in text.splitlines() for rule in line.split(" ;; ") if rule.strip()
    ]


LEAVES = {
    "I": _rules(
        "a ;; b ;; a ;; b ;; @I ;; @I ;; @I ;; p ;; 0 ;; 1 ;; 2 ;; 3 ;; -1 ;; 7 ;; (key == #)"
    ),
    "K": _rules("(a & 3) ;; (b & 1) ;; p ;; 0 ;; 1 ;; -1 ;; (key == #)"),
    "B": _rules("p ;; (key == #) ;; (key != #) ;; (a > b) ;; (a == 5) ;; (b < 0) ;; True ;; False"),
    "L": _rules("@L ;; @L ;; @L ;; [a, b] ;; [b, 1, a] ;; [] ;; TABLE[:3] ;; [3, 0]"),
    "T": _rules("@T ;; (a, b) ;; (b, 1, a) ;; () ;; (2, p) ;; (1, 2)"),
    "S": _rules("@S ;; @S ;; {1, 2} ;; {a, 3} ;; {17, 1, 9, 2} ;; set() ;; {b, a}"),
    "D": _rules("@D ;; @D ;; {1: a, 0: b} ;; {} ;; {a: 1, 2: b} ;; {3: 4, -1: 0}"),
    "X": _rules("@X ;; 'a' ;; '' ;; '3' ;; '0b11' ;; WORDS[a] ;; str(b) ;; bin(a)"),
    "Y": _rules(r"b'\1\2' ;; bytes([a, 7]) ;; b'' ;; key.to_bytes(2, 'big')"),
    "F": _rules("0.5 ;; -0.0 ;; 2.0 ;; Float16(a) ;; Fixed[6, 2](b) ;; math.inf ;; 0.1"),
    "G": _rules("@L ;; @T ;; range(3) ;; range(a & 3) ;; (a, b, 2) ;; [b, a]"),
    "C": _rules("@C ;; @C ;; Cell(a) ;; Cell(b, count=a)"),
    "O": _rules("None ;; @O ;; a ;; 0"),
    "N": _rules("OCTETS[a] ;; GRID[1][b] ;; np.uint8(250) ;; np.int8(b) ;; GRID[a & 3, b]"),
    "U": _rules("abs ;; operator.neg ;; step ;; bool ;; MASK ;; (lambda v: v & 1)"),
    "E": _rules("""
        PARITY ;; MODULAR ;; Level.MID ;; LEVELS[b] ;; COLOURS[b] ;; Colour.RED ;; MIXED[a]
        SHOUTING ;; REVERSING ;; CYCLIC ;; PLAIN ;; Fraction(3, 1) ;; COUNTS ;; QUEUE ;; Mode.RUN
        PAIRS[b] ;; Pair(a, b) ;; range(a) ;; range(0) ;; None ;; SQUARES.keys() ;; 1j ;; step ;; CELL
        EVERYTHING ;; deque([a, b]) ;; frozenset({1, 2}) ;; math.nan ;; bytearray([1, 2]) ;; ORDERED
    """),
}

RULES = {
    "I": _rules("""
        ($I ‹+¦-¦*¦&¦|¦^› $I) ;; ($I ‹+¦-¦*¦&¦|¦^› $I) ;; ($I ‹//¦%› ($I ‹or 3¦| 1›)) ;; ‹-¦+¦~¦abs›($I)
        ($I ‹<<¦>>› ($I & 3)) ;; ($I ** ‹0¦1¦2¦(a & 1)›) ;; pow($I, $I & 3, ‹5¦1¦-3¦a + 1›) ;; divmod($I, ‹3¦-2›)[$K & 1]
        $B ;; $B ;; ($I if $A else $I) ;; ($I ‹and¦or› $I) ;; ($O or $I) ;; (@I := $I & 15) ;; int(‹$F¦$I¦$N¦$B›)
        len(‹$L¦$T¦$S¦$D¦$X¦$Y¦$L¦range($I & 7, $K, -2)›) ;; ‹sum¦digest›($G) ;; sum($G, ‹$I¦start=$I›) ;; sum($S)
        ‹min¦max›($I, $I‹¦, $I¦, key=$U›) ;; ‹min¦max›($G, default=$I‹¦, key=$U¦, key=$U if $B else None›)
        ‹$L¦$T¦$Y›[$K] ;; ‹TABLE¦FLAGS¦CYCLIC¦DOUBLING¦COUNTS¦DEFAULTS¦SQUARES¦range(2, 30, 3)›[$I ‹& 7¦% 8 - 4›]
        ‹QUEUE¦PLAIN¦LEVELS¦REVERSING¦ORDERED›[$K] ;; ‹ROWS¦RAGGED›[$K][$K] ;; $D[$K] ;; $D.get($I, $I)
        ‹COUNTS¦SQUARES¦DOUBLING¦ORDERED›.get($I, $I) ;; ‹$L¦$T¦$Y¦TABLE›.‹count¦count¦index›($I) ;; $X.‹count¦find›($X)
        ($I).‹bit_count()¦bit_length()¦real¦denominator› ;; bin($I).count('‹1¦1¦0›') ;; ord(chr(65 + ($I & 7)))
        math.‹floor¦ceil¦trunc›(‹$F¦$I›) ;; math.‹gcd¦lcm›($K, $I & 7) ;; math.isqrt(abs($I)) ;; math.prod($G) ;; round($I & 31, -1)
        functools.reduce(‹operator.xor¦operator.sub¦max¦lambda v, w: ^^$I›, $G, $I) ;; $U($I) ;; (lambda v, w=$I: ^^$I)($I)
        push(@L, $I) ;; poke(@L, $I) ;; admit(@S, $K) ;; record(@D, $K‹¦, $I¦, v=$I›) ;; checked($I, ‹1¦3¦a›) ;; checked(key, #) % 4
        weigh($I‹¦, $I¦, *$T¦, scale=$I¦, first=$I¦, **{'second': $I, 'z': 0}›) ;; weigh(*@L, scale=‹poke¦push›(@L, $I))
        @L.pop(‹¦0¦$K›) ;; @D.‹pop¦setdefault›($K, $I) ;; next(‹iter($G)¦(v for v in $G if ^^$B)›, $I) ;; cached($K)[$K]
        $C.‹value¦count¦double¦bump()¦bump($I)› ;; CELL.‹value¦double› ;; Mask($I)‹($I)¦[$I]¦.scale› ;; (Mask($I) ^ MASK).bits
        ‹Pair($I, $I)¦Pair(y=$I, x=1)¦PAIRS[$K]¦PAIRS[$K]._replace(y=$I)›‹.x¦.y¦.total()¦[$K]› ;; narrow($I, Pair($I))
        ‹UInt[3]¦Int[2]›(‹$I¦$F¦$N›) ;; ‹Level.HIGH¦LEVELS[$K]¦LEVELS[$K].value¦MODULAR¦(MODULAR + $K)¦($K + PARITY)›
        ‹¦~›(‹Mode.READ¦Mode.RUN› ‹|¦&¦^› ‹a¦b¦p¦Mode.WRITE›) ;; int($X or '0', ‹10¦16›) ;; Counter($G)[$I]
        int.from_bytes(‹$Y¦[a, 200]›, ‹'big'¦'little'›‹¦, signed=True¦, signed=$B›) ;; struct.unpack('‹<h¦>H¦!bB¦=H›', $Y)[0]
        [f() for f in [lambda‹¦ v=v›: ^^$I for v in $G if ^^$B]][$K] ;; sum(f() for f in (lambda: v for v in $G if ^^$B))
        sum(digest(g) for g in [(v + w for w in (1, 2)) for v in $G]) ;; deque($G)[$K] ;; operator.itemgetter($K)($L)
    """),
    "K": _rules("($I & 1) ;; ($I % 3 - 1) ;; $B"),
    "B": _rules("""
        ($I ‹<¦<=¦==¦!=¦>¦>=› $I) ;; ($I ‹<¦<=¦==¦!=› $I ‹<¦>=¦!=› $I) ;; (not $A) ;; bool($A) ;; ($B ‹and¦or¦&¦|¦^› $B)
        ($A ‹==¦!=› $A) ;; ($L ‹==¦!=¦<¦<=¦>¦>=› $L) ;; ($T ‹==¦!=¦<¦<=¦>¦>=› $T) ;; ($S ‹==¦!=¦<¦<=¦>¦>=› $S) ;; ($D ‹==¦!=› $D)
        ($X ‹==¦!=¦<¦in¦not in› $X) ;; ($Y ‹==¦<¦in› $Y) ;; ($F ‹==¦<¦>=¦!=› ‹$F¦$I›) ;; bool($N ‹<¦==¦>=› ‹$N¦$I›) ;; ($C ‹==¦<¦is¦!=› $C)
        ($I ‹in¦not in› ‹$G¦$S¦$D¦$Y¦$L¦$E¦PRIMES¦MIXED¦$D.values()¦range($K, 7, 2)¦range(5, $K, -1)›) ;; ($A in ‹MIXED¦[$A, $A]¦($A,)›)
        ($I ‹==¦!=¦<› $E) ;; ($E ‹==¦!=› ‹$I¦$E¦$L¦$T¦$X›) ;; ($T in ‹ROWS¦PAIRS¦$D.items()¦{(1, 2): 0}›) ;; ($X in ‹WORDS¦{'a', '3'}›)
        ($A ‹is¦is not› ‹None¦True¦False¦Level.MID¦Colour.RED›) ;; ($O ‹is¦is not› None) ;; (@L ‹is¦is not› $L)
        ‹any¦all›(‹$G¦$S¦^^$A for v in $G¦^^$B for v in $G for w in $G›) ;; ‹any¦all›(checked(v, ‹2¦5›) ‹<¦>› $I for v in $G)
        isinstance($A, ‹int¦bool¦list¦tuple¦(str, bytes)¦float¦set¦dict¦Level¦Pair¦int | None¦frozenset¦range›) ;; (type($A) ‹is¦==› ‹int¦bool¦list›)
        $S.‹issubset¦issuperset¦isdisjoint›(‹$S¦$L›) ;; $X.‹isdigit()¦startswith($X)› ;; COLOURS[$K].is_warm() ;; math.‹isnan¦isinf›($F)
        ($D.keys() == ‹$S¦$D.keys()¦$T›) ;; (lambda v: v in [v, 1] and [v] == [v])($F) ;; (key == # and $A and True or False)
    """),
    "L": _rules("""
        [$I, $I] ;; [$I, *$G] ;; list($G) ;; [^^$I for v in $G] ;; [^^$I for v in $G if ^^$A] ;; [^^$I for v in $G for w in ^^$G if ^^$B]
        [v * w for v, w in ‹zip($G, $G)¦enumerate($G‹¦, $I¦, start=1›)¦$D.items()¦itertools.pairwise($G)¦itertools.product($T, $T)¦itertools.combinations($T, 2)›]
        ($L + $L) ;; ($L * ‹2¦0¦$K›) ;; $L[‹1:¦:2¦::-1¦:¦::2¦$K:¦:$K¦-2:›] ;; $L.copy() ;; ($L if $A else $L) ;; ($L ‹and¦or› $L)
        sorted(‹$G¦$G¦$S¦$D›‹¦, reverse=$B¦, key=$U¦, key=$U, reverse=$B¦, key=lambda v: (^^$B, ^^$I)›) ;; ‹ROWS¦RAGGED›[$K] ;; [@L, $L][$K]
        ‹min¦max›($L, $L‹¦, key=len¦, key=sum›) ;; [(@I := v + $K) for v in $G] ;; {0: @L}.get($K, $L) ;; cached(1)
    """),
    "T": _rules("""
        ($I, $I) ;; ($I,) ;; (*$T, $I) ;; tuple($G) ;; ($T + $T) ;; ($T * ‹2¦$K›) ;; $T[‹1:¦::-1¦:$K›] ;; ($T if $A else $T) ;; ($T or $T)
        divmod($I, 3) ;; Pair($I, $I) ;; PAIRS[$K] ;; ‹min¦max›($T, $T) ;; [(1, 2), (a, 0), (3, 3)][$K]
    """),
    "S": _rules("""
        {$I, $I} ;; {*$G, $I} ;; ‹set¦set¦frozenset›($G) ;; {^^$I for v in $G if ^^$B} ;; ($S ‹|¦&¦-¦^› ‹$S¦$S¦PRIMES›) ;; ($S if $A else $S) ;; $S.copy()
        $S.‹union¦intersection¦difference¦symmetric_difference›(‹$S¦$L›) ;; {8, 0, 16, 24, 32} ;; ($S or $S) ;; set($D)
    """),
    "D": _rules("""
        {$K: $I, $K: $I} ;; {v: ^^$I for v in $G‹¦ if ^^$B›} ;; dict(‹$D¦zip($T, $T)¦enumerate($G)¦ORDERED›) ;; {**$D, $K: $I} ;; ($D | $D) ;; $D.copy()
        ($D if $A else $D) ;; Counter($G) ;; defaultdict(‹int¦lambda: 4›) ;; dict.fromkeys((1, 2), $K) ;; SQUARES ;; ($D or $D)
    """),
    "X": _rules("""
        ‹str¦repr¦bin¦hex¦oct›(‹$K¦$I¦$B›) ;; str(‹$T¦$O¦$L¦$E›) ;; f'{@I‹¦:02¦:b¦!r:>3¦:{a & 3}›}-{‹p¦b¦@O¦@X›}' ;; ($X + $X) ;; ($X * $K) ;; $X[‹::-1¦1:¦$K¦:$K›]
        ($X if $A else $X) ;; ($X or $X) ;; $X.‹upper()¦zfill(3)¦strip('0')¦replace('1', 'a')› ;; '‹¦,›'.join(‹map(str, $T)¦str(v & 1) for v in $G›)
        ('‹%d¦%s¦%02x›' % $K) ;; '{}{k}'.format($K, k=$B) ;; format($K, '03b') ;; WORDS[$I & 7] ;; ‹LEVELS¦COLOURS›[$K].name ;; ‹min¦max›($X, $X)
    """),
    "Y": _rules("""
        ‹bytes¦bytearray›(‹v & 255 for v in $G¦[$I & 7, 2]¦$K & 1¦$Y›) ;; ($Y + $Y) ;; $Y[‹::-1¦1:¦:2›] ;; ($Y if $A else $Y) ;; $X.encode()
        ($I).to_bytes(2, ‹'big'¦'little'›‹¦, signed=True›) ;; struct.pack('‹<h¦>H¦!b¦H›', $I) ;; [b'ab', b'cd', b'\\1\\2'][$K]
    """),
    "F": _rules("""
        ($F ‹+¦-¦*› ‹$F¦$K›) ;; ‹-¦abs¦+›($F) ;; ‹Float16¦Fixed[6, 2]›(‹$I¦$F›) ;; ($F if $A else ‹$F¦$I›) ;; ‹min¦max›($F, ‹$F¦$I›)
        (Float16($K) / $K) ;; (Fixed[4, 1]($I) ** ‹2¦(a & 1)›) ;; [0.5, 1, 2.0][$K] ;; ($K ‹/ 2¦// 0.5¦% 1.5›) ;; float($K) ;; sorted([$F, $F, 1])[$K]
    """),
    "G": _rules("""
        $L ;; $L ;; $T ;; (^^$I for v in $G) ;; (^^$I for v in $G if ^^$A) ;; range(‹$I & 3¦$K, 3¦3, $K, -1¦0, 4, $K or 2›) ;; reversed(‹$L¦$T¦$D¦range($K, 3)¦SQUARES¦$Y›)
        map($U, $G) ;; map(operator.‹add¦lt›, $T, $G) ;; filter(‹None¦$U›, $G) ;; itertools.‹chain($G, $G)¦islice($G, 2)¦islice($G, 1, None)› ;; $S ;; $Y ;; iter($G)
        $D‹¦.keys()¦.values()› ;; ‹QUEUE¦REVERSING¦CYCLIC¦PRIMES¦COUNTS.values()¦ORDERED¦Level¦{24, 8, 0, 16, 1}› ;; map(ord, $X) ;; ($L if $B else $T)
        (‹push¦poke›(@L, v) for v in $T) ;; (v + w for v in $G if ^^$B for w in (checked(u, 2) for u in $T))
    """),
    "C": _rules("Cell($I, $I) ;; ($C if $A else $C) ;; [@C, $C][$K] ;; ‹min¦max›($C, $C)"),
    "O": _rules(
        "($I if $A else None) ;; ‹$D¦SQUARES›.get($I) ;; ($O ‹and¦or› $O) ;; [None, 0, a][$K] ;; max($G, default=None)"
    ),
    "N": _rules("""
        ($N ‹+¦-¦*¦&¦^¦|› ‹$N¦$K¦a¦100›) ;; ($K ‹+¦-¦*› $N) ;; ($N ‹>>¦<<¦//¦%› ‹1¦3¦a›) ;; ‹-¦~¦abs›($N) ;; OCTETS[‹$I & 7¦$N & 7›] ;; ($N if $B else ‹$N¦$K›)
        (($N > 3) ‹+¦&¦*› ‹($N < 9)¦2¦p›) ;; np.‹uint8¦int16¦uint64›($N) ;; sum(GRID[$K]) ;; max($N, $N)
    """),
    "U": _rules(
        "(lambda v: ^^$I) ;; ($U if $B else $U) ;; [abs, step][$K] ;; Mask($I) ;; @C.bump ;; TABLE.count"
    ),
    "E": LEAVES["E"],
}

# `>>>` stands for a block, and `>>>>` for the body of a loop.
STATEMENTS = [
    *_rules("""
        @I = $I ;; @I = $I ;; @L = $L ;; @L = $L ;; @T = $T ;; @S = $S ;; @D = $D ;; @X = $X ;; @O = $O ;; @C = $C ;; @I = $B
        @I ‹+¦-¦^¦|¦&›= $I ;; @I, @I = $I, $I ;; @I, *@L = $G ;; @L[$K], @I = @I, $I ;; @I = @L[$K] = $I ;; @L, @L = @L, @L
        @L[$K] ‹¦+¦^›= $I ;; @L[‹1:¦:1¦$K:2›] = $T ;; @L ‹+= $T¦+= $L¦*= 2¦*= $K› ;; @T += $T ;; @X += $X ;; del ‹@L[$K]¦@D[$K]¦@L[:1]›
        @L.‹append($I)¦append($I)¦extend($L)¦insert($K, $I)¦reverse()¦clear()¦remove($I)¦sort()¦sort(key=$U, reverse=$B)›
        @L.extend(@L[-1] + v for v in $T) ;; [@L, @L][$K].append($I) ;; (@L if $B else @L)[$K] = $I
        @S ‹|¦&¦-¦^›= $S ;; @S.‹add($I)¦add(40)¦discard($I)¦remove(1)¦update($G)¦clear()¦difference_update($L)›
        @D[$I] ‹¦¦+›= $I ;; @D.update(‹$D¦[($K, $I)]›) ;; @D |= $D ;; @C.‹value¦count› ‹¦+›= $I ;; @C.notes.append($I)
        assert $B or p, f'{key} {@I}' ;; $I
    """),
    *["if $A:\n>>>", "if $B:\n>>>\nelse:\n>>>", "if key == #:\n>>>\nelif $A:\n>>>"] * 3,
    *["for v in $G:\n>>>>", "for v in $G:\n>>>>\nelse:\n>>>"] * 2,
    "for v, w in ‹enumerate($G)¦zip($G, $T)¦$D.items()›:\n>>>>",
    "v = $I & 3\nwhile v < ‹3¦4 and $B›:\n    v += 1\n>>>>",
    "v = 0\nwhile (v := v + 1) < ($I & 3):\n>>>>\nelse:\n>>>",
    "if $B:\n    return [$I] * RESULTS",
    "if $B and key != #:\n    raise ValueError('%d is bad' % key)",
    "def inner(v, w=$I):\n    nonlocal i\n    i = ^^$I & 63\n    return ^^$I\nj = $I + inner($I) + i",
    "lazy = (^^$I for v in $G)\n@I = $I & 31\n@L[$K] = 5\n@I = ‹digest(lazy)¦$I in lazy¦any(lazy)¦max(lazy, default=0)›",
    "queue = deque($G)\nqueue.‹appendleft($I)¦rotate($K)¦append($I)›\n@I = queue.‹popleft¦pop›() + digest(queue)",
    "cells = bytearray($Y)\ncells[$K] ‹¦^›= $I & 255\n@I = digest(cells)",
    "grid = ‹[[0, 1]] * 2¦[[0, 1] for _ in 'ab']¦[@L, @L]›\ngrid[$K][$K] ‹¦+›= $I\n@I = digest(grid[0] + grid[1])",
    "groups = defaultdict(list)\nfor v in $T:\n    groups[v & 1].append(v)\n@I = digest(groups[$K]) + len(groups)",
    "match ‹$I¦$O¦$A›:\n    case ‹0¦1 | 2¦None¦True¦'a'¦Level.MID¦bool()¦[]¦Colour.RED›:\n    >>>\n    case int(j) if $B:\n    >>>\n    case ‹_¦3¦str() | tuple()›:\n    >>>",
    "match ‹$D¦$A›:\n    case ‹{0: i}¦{1: 5 | 0, **e}¦{0: 1, 2: j}›:\n    >>>\n    case ‹{}¦{2: _} if $B›:\n    >>>",
    "try:\n>>>\nexcept ‹LookupError¦(TypeError, ArithmeticError)›:\n    raise ValueError from None\nelse:\n>>>",
    "‹from calendar import leapdays as pair¦from operator import sub as pair›\n@I = pair($I, $I)",
    "@I = ‹Inverted($I)¦(Inverted(5) if $B else Mask($I))›($I)",
    "match ‹$T¦$L¦$C¦$A›:\n    case ‹(i, 1)¦[0, *xs]¦Pair(i, y=2 | 3)¦Cell(1, j)¦(1 as i, _) | (_, i)›:\n    >>>\n    case ‹[i, j] if i > j¦[*_, j]¦Cell(count=i)›:\n    >>>",
]
JUMPS = ["if $B:\n    break", "if $B:\n    continue", "if $A:\n    @I = v\n    break"]

VARIABLES = {
    "I": ["i", "j"], "L": ["xs", "ys"], "T": ["t"], "S": ["s", "r"], "D": ["d", "e"], "X": ["text"],
    "O": ["maybe"], "C": ["c", "cell"],
}  # fmt: skip

# How each variable starts, and the number that shows its last value.
LIVES = {
    "i": ("a", "i"),
    "j": ("2", "j"),
    "xs": ("[a, b, 1]", "digest(xs)"),
    "ys": ("‹xs¦[2, b]›", "digest(ys)"),
    "t": ("(b, 3)", "digest(t)"),
    "s": ("{1, 4}", "sum(s)"),
    "r": ("‹s¦{2}¦{b}›", "sum(r) + 64 * len(r)"),
    "d": ("{0: a, 1: 5}", "sum(d) + 9 * sum(d.values())"),
    "e": ("‹d¦{2: 1}›", "sum(e) + 9 * sum(e.values())"),
    "text": ("'a'", "len(text)"),
    "maybe": ("None", "-9 if maybe is None else maybe"),
    "c": ("Cell(a)", "c.value + 5 * c.count + 99 * len(c.notes)"),
    "cell": ("‹c¦Cell(1)›", "cell.value + 5 * cell.count"),
}
HEAD = "def f(a: UInt[3], b: Int[3], p: bool, key: UInt[16]) -> list[Int[16]]:"
