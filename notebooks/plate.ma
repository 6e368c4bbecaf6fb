[top]
components : torch@Generator plate
link : out@torch heat@plate

[torch]
distribution : constant
value : 0.2

[plate]
type : cell
dim : (15, 15)
delay : transport
defaultDelayTime : 100
border : wrapped
neighbors : plate(-1,0) plate(0,-1) plate(0,0) plate(0,1) plate(1,0)
initialValue : 20
localTransition : conduction
in : heat
link : heat in@plate(7,7)
portInTransition : in@plate(7,7) heating

[conduction]
rule : { ((-1,0) + (0,-1) + (0,0) + (0,1) + (1,0)) / 5 } 100 { t }

[heating]
rule : 100 50 { t }
